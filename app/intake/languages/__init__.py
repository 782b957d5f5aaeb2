"""The words of each language, one table to a file. en.toml explains the tables."""
