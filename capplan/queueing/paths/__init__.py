"""What becomes of a request along its steps, for any call graph and any service times."""
