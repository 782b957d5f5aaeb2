"""Points, lines and their coordinate systems."""
