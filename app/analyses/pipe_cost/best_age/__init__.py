"""The best replacement age, from the exact cost."""
