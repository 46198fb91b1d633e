# Two regions behind one router. Either can carry the load. The figures are made up.
name: Two regions
currency: EUR
demand: [{load: 900 rps, share: 85%}, {load: 2400 rps, share: 15%}]
zones:
  east: {mttf: 1 year, mttr: 6 h}
  west: {mttf: 1 year, mttr: 6 h}
targets:
  availability: 99.995%
works_if: router and (east-app and east-db or west-app and west-db)
tiers:
  router: {zones: [], mttf: 3 years, mttr: 2 h, cost: 150}
  east-app: {zones: east, mttf: 900 h, mttr: 3 h, cost: 110, throughput: 500 rps}
  east-db: {zones: east, mttf: 2000 h, mttr: 12 h, cost: 700}
  west-app: {zones: west, mttf: 700 h, mttr: 3 h, cost: 90, throughput: 450 rps}
  west-db: {zones: west, mttf: 2000 h, mttr: 12 h, cost: 760}
