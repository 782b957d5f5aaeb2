"""`hazard-fit`: each material's V-shaped hazard, from the break log."""
