"""Results as text, Markdown, CSV and JSON. Nothing here computes a figure."""
