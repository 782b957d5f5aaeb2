"""Pages for a browser. They show what the API returns, and their scripts call it for every change."""
