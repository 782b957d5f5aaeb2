"""What each command of app.cli does. The slow modules load only when it runs, to keep `--help` instant."""
