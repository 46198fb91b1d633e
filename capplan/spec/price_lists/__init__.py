"""A vendor's price list to the options of a tier."""
