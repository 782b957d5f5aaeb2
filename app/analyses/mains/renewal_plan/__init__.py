"""`renewal-plan`: which main to renew in which year."""
