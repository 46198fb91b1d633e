"""The Open-PSA model exchange format, for fault trees."""
