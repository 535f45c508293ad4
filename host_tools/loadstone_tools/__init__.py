"""The `loadstone` command. Only its command line is public."""
