"""The cost of keeping pipes under a V-shaped hazard (Romaniuk 2018)."""
