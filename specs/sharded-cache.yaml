# Redis Cluster or the like: each shard has a primary and its replicas. The figures are made up.
name: Sharded cache
currency: USD
demand: [{load: 60000 rps, share: 80%}, {load: 140000 rps, share: 20%}]
zones:
  a: {mttf: 1 year, mttr: 4 h}
  b: {mttf: 1 year, mttr: 4 h}
  c: {mttf: 1 year, mttr: 4 h}
incidents:
  patching: {rate: 1/month, duration: 30 min, takes: 1 unit}        # of each shard
targets: {availability: 99.995%}
tiers:
  redis:
    shards: {max: 32}           # the search chooses how many
    active: 1                   # in each shard
    failover: 15 s
    requires: {memory: 300 GB}  # over the primaries of all shards
    peak_utilisation: 80%
    mttf: 3000 h
    mttr: 30 min
    options:
      medium: {cost: 110, throughput: 10000 rps, has: {memory: 13 GB}}
      large: {cost: 215, throughput: 18000 rps, has: {memory: 26 GB}}
      xlarge: {cost: 450, throughput: 30000 rps, has: {memory: 52 GB}}
