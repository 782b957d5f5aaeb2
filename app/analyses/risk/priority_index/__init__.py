"""The priority index of one pipe or a batch."""
