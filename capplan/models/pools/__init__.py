"""`kind: pool`: groups of like units, with spares and shared repair crews."""
