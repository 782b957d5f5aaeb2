"""The power law of breaks against age (Amuji et al. 2018)."""
