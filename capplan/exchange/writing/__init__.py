"""A draft as YAML: a new spec, or edits to one that exists."""
