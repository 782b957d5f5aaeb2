"""Questions about a whole network of mains, answered from its uploaded files."""
