"""The types of a spec, and how one is loaded."""
