"""Data files, one module for each format. They give tables and series, and say nothing of what a column means."""
