# Every partition has a replica in each zone, and takes writes while two are in sync. The figures are made up.
name: Kafka cluster
currency: USD
demand: 30000 rps
zones:
  a: {mttf: 1 year, mttr: 4 h}
  b: {mttf: 1 year, mttr: 4 h}
  c: {mttf: 1 year, mttr: 4 h}
incidents:
  rolling restart: {rate: 1/month, duration: 90 min, takes: 1 unit}
targets: {availability: 99.995%}
tiers:
  kafka:
    replicas: 3                 # replication.factor
    need: 2                     # min.insync.replicas
    count: {step: 3}
    requires: {disk: 18 TB}     # 6 TB of topics, three times over
    mttf: 3000 h
    mttr: 3 h
    options:
      small: {cost: 200, throughput: 5000 rps, has: {disk: 2 TB}}
      large: {cost: 430, throughput: 11000 rps, has: {disk: 4 TB}}
      xlarge: {cost: 880, throughput: 22000 rps, has: {disk: 8 TB}}
