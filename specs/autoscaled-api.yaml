# Two autoscaled tiers and a database, over a week of traffic with a steep morning and two spikes.
# The figures are made up.
name: Checkout API
currency: USD
demand: data/checkout-traffic.csv
growth: 3%/month
zones:
  a: {mttf: 1 year, mttr: 4 h}
  b: {mttf: 1 year, mttr: 4 h}
  c: {mttf: 1 year, mttr: 4 h}
targets:
  availability: 99.99%
tiers:
  web:
    autoscale: {delay: 5 min}   # from a rise in load until the new pods serve
    count: {max: 60}
    current: {option: small, min: 2, target: 80%}
    mttf: 2000 h
    mttr: 15 min
    options:
      small: {cost: 62, committed_cost: 40, throughput: 500 rps, workers: 8}
      large: {cost: 118, committed_cost: 75, throughput: 1000 rps, workers: 16}
  pricing:
    autoscale: {delay: 5 min}
    current: {min: 2, target: 80%}
    load_factor: 0.5
    survive: {zones: 1}         # at every count
    mttf: 2000 h
    mttr: 15 min
    cost: 45
    throughput: 300 rps
    workers: 6
  database:
    active: 1
    failover: 30 s
    current: 2
    mttf: 3000 h
    mttr: 2 h
    cost: 500
    committed_cost: 320
