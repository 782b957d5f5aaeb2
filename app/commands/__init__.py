"""What each command of app.cli does. Imported only when the command runs, to keep `--help` instant."""
