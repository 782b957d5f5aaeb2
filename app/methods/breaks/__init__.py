"""Power-law break models (Amuji et al. 2018) and the network forecast built on them."""
