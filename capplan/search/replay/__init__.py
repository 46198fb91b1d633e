"""Bounds on a table of candidates over a demand that is replayed, moment by moment."""
