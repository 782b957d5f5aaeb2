"""How far vague inputs can move the cost."""
