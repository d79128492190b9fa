"""The `collision` command's subcommands that talk to running nodes."""
