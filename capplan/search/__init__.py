"""Finding the best designs, and proving that they are."""
