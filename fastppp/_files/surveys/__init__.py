"""Site surveys: how well each node hears each other one."""
