"""One reader for each file format. Each gives the same thing: a grid of text."""
