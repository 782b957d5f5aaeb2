"""One module or package for each question, grouped by subject."""
