# A capplan spec. Change it to match your system, then run `capplan optimise` on it.
# `capplan validate` shows how each value was understood.
name: My service
currency: USD                 # a label; costs are per month unless they say otherwise
demand: 1000 rps              # the load to carry; or an export of it, as in `demand: traffic.csv`

targets:
  availability: 99.95%        # or `downtime: 20 min/month`
  # budget: 5000

# incidents:                  # what takes units down together, whatever the design
#   bad release: {rate: 4/year, duration: 20 min}

tiers:                        # the system is up when every tier is up
  load_balancer:              # one kind of unit: its keys go right here
    availability: 99.99%
    cost: 25
    count: 1                  # fixed; or {min: 1, max: 4}; leave it out for no maximum

  app:
    peak_utilisation: 70%     # headroom: the most that the peak may take, with every unit up
    survive: {units: 1}       # the N+1 rule: after losing a unit, the rest may run at up to 100%
    # autoscale: true         # with a traffic file: the count follows the load
    options:                  # kinds of unit to choose from
      small: {availability: 99%, cost: 70, throughput: 300 rps}
      large: {availability: 99.5%, cost: 0.26/h, throughput: 750 rps}

  database:
    mttf: 4000 h              # mean time to failure and to repair, in place of an availability
    mttr: 6 h
    cost: 400
    need: majority            # a quorum; or a number of units
    # active: 1               # only the leader serves...
    # failover: 30 s          # ...and replacing it takes this long
    # current: 3              # give every tier what runs today, to see the change from it
