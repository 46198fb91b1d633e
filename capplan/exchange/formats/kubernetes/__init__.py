"""Kubernetes objects. Only the fields named here are read: never an environment, a command or a secret."""
