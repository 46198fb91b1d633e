"""The command line: thin callers of the public functions."""
