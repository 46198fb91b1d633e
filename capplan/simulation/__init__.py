"""Seeded simulation of the units themselves, and its intervals."""
