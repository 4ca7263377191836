"""The law of a link's success probability P: its moments, its tail, and the fraction of reliable links."""
