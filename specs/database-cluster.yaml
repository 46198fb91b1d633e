# More replicas are not always better: each failure of one pauses the cluster, and one engineer repairs them all.
name: Database cluster
currency: USD
targets: {availability: 99.995%}

tiers:
  db:
    crews: 1                  # repairs queue for one on-call engineer
    coverage: 98%             # automatic failover works 49 times in 50...
    failover: 30 s            # ...and then takes this long
    recovery: 20 min          # otherwise someone has to step in
    options:
      spot: {mttf: 400 h, mttr: 2 h, cost: 150}
      reserved: {mttf: 3000 h, mttr: 8 h, cost: 420}
  workers:
    need: 4
    standby: cold             # spares are switched off, and do not fail
    mttf: 900 h
    mttr: 6 h
    cost: 90
