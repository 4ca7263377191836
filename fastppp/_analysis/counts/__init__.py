"""The law of the number of successes in a block, on a Poisson network and on a deployment."""
