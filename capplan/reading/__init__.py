"""Text to values: files, YAML with positions, quantities and validated records."""
