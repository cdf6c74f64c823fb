"""The `thzflow` command: one thin file for each subcommand."""
