"""Monte Carlo simulation of pipe maintenance, and the search for a replacement age that runs on it."""
