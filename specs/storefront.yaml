# A shop's services on Kubernetes, and the three kinds of request that pass through them. Try:
#   capplan optimise specs/storefront.yaml
name: Storefront
currency: USD
zones: {a: 99.97%, b: 99.97%, c: 99.97%}
demand: [{load: 500 rps, share: 75%}, {load: 1400 rps, share: 25%}]

requests:
  browse:
    share: 85%
    calls:
      - frontend
      - parallel:
          - {fallback: [cache, database], timeout: 10 ms}
          - {optional: recommender, timeout: 60 ms}    # the page is shown without it
    targets: {success: 99.95%, latency: {p99: 115 ms}}
  search:
    share: 13%
    calls: [frontend, index, {call: database, chance: 30%}]
    targets: {latency: {p95: 150 ms}}
  checkout:
    share: 2%
    calls:
      - frontend
      - {call: database, times: 3}
      - {call: card gateway, timeout: 5 s}
      - {async: mailer}
    targets: {availability: 99.9%, latency: {p99: 1.5 s}}

tiers:
  frontend: {mttf: 700 h, mttr: 3 min, cost: 45, workers: 4, service_time: {p50: 12 ms, p99: 50 ms}, queue: per_unit}
  cache: {mttf: 2000 h, mttr: 10 min, cost: 60, throughput: 20k rps, workers: 4, queue: per_unit}
  recommender: {mttf: 700 h, mttr: 5 min, cost: 70, workers: 8, service_time: {p50: 25 ms, p99: 90 ms}, queue: per_unit}
  index: {mttf: 1500 h, mttr: 20 min, cost: 110, workers: 4, service_time: {p50: 35 ms, p99: 160 ms}, queue: per_unit}
  database:
    mttf: 4000 h
    mttr: 1 h
    active: 1
    failover: 40 s
    zones: []    # a managed service, whose `mttf` counts the loss of its zone
    options:
      medium: {cost: 380, workers: 8, service_time: 4 ms}
      large: {cost: 740, workers: 16, service_time: 4 ms}
  card gateway:    # another company's: a delay, with no queue
    count: 1
    availability: 99.97%
    zones: []
    service_time: {p50: 300 ms, p99: 1.2 s}
  mailer: {mttf: 700 h, mttr: 5 min, cost: 15, workers: 10, service_time: 200 ms, survive: {units: 1}}
