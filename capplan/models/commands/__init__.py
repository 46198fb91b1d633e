"""Guarded commands over bounded integers: what nets and PRISM models both come to."""
