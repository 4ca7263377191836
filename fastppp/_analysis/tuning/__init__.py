"""A q, a power and a channel for each link of a fixed network."""
