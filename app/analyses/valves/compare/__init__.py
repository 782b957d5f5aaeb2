"""Which improvements to maintenance pay."""
