"""A traffic export to the load over time: which series it is, what its values mean, and how long each holds."""
