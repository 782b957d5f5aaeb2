"""Which pipe to renew in which year, under a budget."""
