"""One module for each question: its input model, its result model and run()."""
