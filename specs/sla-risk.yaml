# It meets 99.9% on average, and still misses it in many a month: try `capplan simulate`. The figures are made up.
name: Booking service
targets:
  availability: 99.9%
tiers:
  app:
    current: 2
    cost: 150
    life: {type: weibull, shape: 1.5, mean: 30 days}
    repair: {type: fixed, value: 1 h}
  database:
    current: 1
    cost: 900
    mttf: 4000 h
    repair: {type: lognormal, mean: 2 h, sigma: 0.9}    # mostly quick, and now and then long
