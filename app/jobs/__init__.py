"""Submit, claim, execute and sweep jobs; schedules and webhooks."""
