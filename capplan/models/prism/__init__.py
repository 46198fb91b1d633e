"""The PRISM language for CTMCs, and queries in CSL."""
