"""Queues and response-time distributions: numbers in, numbers out."""
