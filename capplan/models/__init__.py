"""A front end for each kind of model file, and the measures that `solve` gives for it."""
