"""The `arc` command. Each subcommand imports its own work, so that help is quick."""
