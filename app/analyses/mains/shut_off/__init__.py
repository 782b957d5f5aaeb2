"""Who loses water when a main is shut, or a valve sticks."""
