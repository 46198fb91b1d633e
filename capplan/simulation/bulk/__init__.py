"""A period's downtime by numpy alone, for many runs at once. It takes the kernel's plant, and needs no compiling."""
