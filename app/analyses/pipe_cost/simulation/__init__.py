"""The distribution of the cost, by simulation."""
