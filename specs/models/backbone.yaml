# Two routes with a cross link, which no series-parallel formula describes.
kind: blocks
name: Backbone
blocks:
  north_1: &fibre {mttf: 1 year, mttr: 12 h}
  north_2: *fibre
  south_1: *fibre
  south_2: *fibre
  cross: {mttf: 2 years, mttr: 24 h}
links:
  - [in, north_1, north_2, out]           # each name is linked to the next
  - [in, south_1, south_2, out]
  - [north_1, cross, south_2]
  - [south_1, cross, north_2]
