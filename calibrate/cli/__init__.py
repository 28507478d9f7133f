"""The command line: arguments only. Each command has `add_arguments` and `run`."""
