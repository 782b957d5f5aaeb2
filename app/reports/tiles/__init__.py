"""The network as a map that pans and zooms: an index of its lines, and tiles painted from it."""
