# One primary takes every write, and standbys wait to be promoted. The figures are made up.
name: Postgres cluster
currency: USD
demand: 1800 rps                # what the primary must take
zones:
  a: {mttf: 1 year, mttr: 4 h}
  b: {mttf: 1 year, mttr: 4 h}
  c: {mttf: 1 year, mttr: 4 h}
incidents:
  minor upgrade: {rate: 6/year, duration: 20 min, takes: 1 unit}    # one node at a time
  bad migration: {rate: 1/year, duration: 25 min}                   # locks every node's tables
targets: {availability: 99.99%}
tiers:
  postgres:
    active: 1
    failover: 45 s              # to notice the loss, promote a standby and reconnect
    requires: {disk: 1.5 TB}    # on the primary, and so on each standby
    mttf: 4000 h
    mttr: 2 h
    options:
      large: {cost: 420, throughput: 1000 rps, has: {disk: 2 TB}}
      xlarge: {cost: 800, throughput: 2200 rps, has: {disk: 2 TB}}
      2xlarge: {cost: 1550, throughput: 4400 rps, has: {disk: 4 TB}}
