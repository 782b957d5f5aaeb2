"""Where the risk lies (Tchórzewska-Cieślak and Pietrucha-Urbanik)."""
