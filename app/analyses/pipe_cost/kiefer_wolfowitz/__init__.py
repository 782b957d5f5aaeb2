"""The best replacement age, from simulated costs."""
