"""The `fastppp` command."""
