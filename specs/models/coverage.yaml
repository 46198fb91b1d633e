# One failure in twenty is not handled, and takes the other node too. That, not double failure, causes
# most of the downtime.
kind: pool
name: A pair with imperfect coverage
groups:
  node: {count: 2, mttf: 1000, mttr: 4, coverage: 0.95}
crews: 1
up: node >= 1
