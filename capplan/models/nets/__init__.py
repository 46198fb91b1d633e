"""Generalised stochastic Petri nets, in YAML and in other tools' files."""
