"""What one design achieves. Nothing here knows how a design was found."""
