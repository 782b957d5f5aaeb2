"""The two ways to call app.jobs: Celery, and the embedded runner."""
