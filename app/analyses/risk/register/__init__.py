"""The priority index of every pipe in a network."""
