"""The V-shaped hazard, estimated from a break log that starts long after the pipes were laid."""
