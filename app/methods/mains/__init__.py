"""A whole network's forecast, hazards and renewal plan."""
