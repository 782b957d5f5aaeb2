"""`break-forecast`: which mains will break."""
