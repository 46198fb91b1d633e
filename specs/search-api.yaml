# The cheapest design whose p99 stays under 300 ms, failures included.
name: Search API
currency: USD
demand: 2400 rps
targets:
  availability: 99.9%
  success: 99.95%             # share of all requests that are served
  latency: {p99: 300 ms}      # end to end; a lost request is late
tiers:
  gateway: {mttf: 2000 h, mttr: 1 h, cost: 90, throughput: 3000 rps, service_time: 2 ms}
  app:
    options:
      standard: {mttf: 700 h, mttr: 2 h, cost: 140, throughput: 200 rps, service_time: 40 ms}
      compute: {mttf: 700 h, mttr: 2 h, cost: 260, throughput: 320 rps, service_time: 25 ms}
  index:
    buffer: 400               # requests past this are turned away
    options:
      ssd: {mttf: 2000 h, mttr: 6 h, cost: 480, throughput: 500 rps, service_time: 32 ms}
      nvme: {mttf: 2000 h, mttr: 6 h, cost: 1100, throughput: 1000 rps, service_time: 16 ms}
