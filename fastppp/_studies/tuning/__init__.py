"""A q, a power and a channel for each link: the function `tune_links`, and all that `fastppp tune` reports."""
