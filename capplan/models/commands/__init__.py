"""Guarded commands over integers: what nets and PRISM models both come to."""
