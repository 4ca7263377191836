"""Monte Carlo: the radio drawn slot by slot, with none of the exact mathematics."""
