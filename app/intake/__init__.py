"""A utility's files in; checked tables and an account of every row out."""
