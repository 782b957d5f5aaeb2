"""What pipes cost to repair and replace (Romaniuk 2018)."""
