"""Power-law break models (Amuji et al. 2018)."""
