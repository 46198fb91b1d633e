# An API sized for its load, with a quorum, an N+1 rule, and the design that runs today.
name: Payments API
currency: USD
demand: 4.5k rps

targets:
  downtime: 4 min/month

tiers:
  balancer:
    availability: 99.95%
    cost: 0.06/h              # hourly prices become monthly ones, at 730 hours
    current: 2

  api:
    max_utilisation: 70%      # the units that are up must carry the load at 70% of their throughput
    survive: {units: 1}       # N+1, whatever the probabilities say
    mix: true                 # sizes may be combined
    current: {medium: 12}
    options:
      medium: {mttf: 1500 h, mttr: 3 h, cost: 140, throughput: 600 rps}
      large: {mttf: 1500 h, mttr: 3 h, cost: 265, throughput: 1250 rps}

  cache:
    load_factor: 3            # each request makes three lookups
    afr: 150%                 # one and a half failures a year
    mttr: 2 h
    cost: 210
    throughput: 10k rps
    current: 2

  ledger:
    need: majority            # a quorum of however many there are
    count: {min: 3, max: 7}
    current: {standard: 3}
    options:
      standard: {availability: 99.5%, cost: 480}
      dedicated: {availability: 99.95%, cost: 900}
