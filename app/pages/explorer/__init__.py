"""The pages that hold a map with a table beside it: a network's, and a plan's."""
