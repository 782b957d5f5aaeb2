"""How many breaks a network will have, from its log alone."""
