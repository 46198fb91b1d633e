# A hierarchy: each site is an independent copy of another model.
kind: blocks
name: Storage service
blocks:
  gateway: {mttf: 5 years, mttr: 1 h}
  east: {model: multiprocessor.yaml}
  west: {model: multiprocessor.yaml}
works_if: gateway and (east or west)
