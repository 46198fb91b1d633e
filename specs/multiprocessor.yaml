# Four processors share a queue of ten jobs and one repair crew. Try:
#   capplan performability specs/multiprocessor.yaml --exact --at 100
name: Multiprocessor
demand: 2.5 jobs/s
tiers:
  cpu:
    count: 4
    mttf: 1000 h
    mttr: 2 h
    crews: 1
    cost: 1
    throughput: 1 job/s
    workers: 1
    queue: shared
    buffer: 10    # jobs waiting or in service; any more are lost
