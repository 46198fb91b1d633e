"""The HTTP service: thin callers of the public functions, in worker processes."""
