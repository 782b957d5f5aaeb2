"""Priority index, evidence and acceptance (Tchórzewska-Cieślak and Pietrucha-Urbanik)."""
