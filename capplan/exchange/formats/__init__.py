"""One file for each format. Each gives plain facts, and knows nothing of specs."""
