# A service in three zones, sized against a fortnight of traffic and a price list. The figures are made up.
name: Streaming API
currency: USD
demand: data/traffic.csv
growth: 4%/month
zones:
  east-1a: {mttf: 1.5 years, mttr: 3 h}
  east-1b: {mttf: 1.5 years, mttr: 3 h}
  east-1c: {mttf: 1 year, mttr: 4 h}
targets:
  availability: 99.99%
tiers:
  balancer:                     # a managed service, outside the zones
    zones: []
    count: 1
    availability: 99.999%
    mttr: 10 min
    cost: 180
  api:
    options: data/instances.csv
    current: {general.large: 12}
    max_utilisation: 75%
    survive: {zones: 1}         # carries the peak with a zone down
  cache:
    load_factor: 3
    current: 3
    mttf: 3000 h
    mttr: 30 min
    cost: 230
    throughput: 9000 rps
  database:
    active: 1                   # a leader, with a quorum
    need: majority
    current: {standard: 3}
    failover: 20 s
    options:
      standard: {mttf: 2000 h, mttr: 4 h, cost: 620}
      hardened: {mttf: 9000 h, mttr: 2 h, cost: 1050}
