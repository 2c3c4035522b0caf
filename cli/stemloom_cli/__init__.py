"""The `stemloom` command, one file per subcommand."""
