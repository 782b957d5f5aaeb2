"""What a stored network becomes when it is sent newer files."""
