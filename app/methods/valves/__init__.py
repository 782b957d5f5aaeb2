"""Valve inspection and replacement policies (Alberti, Cavalcante, Scarf and Silva 2018)."""
