"""Continuous-time Markov chains and their solvers: arrays in, arrays out."""
