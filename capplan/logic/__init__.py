"""Boolean structure on decision diagrams: probability, cut sets and importance."""
