"""One module a subcommand: its docstring is the help, beside add_arguments() and run()."""
