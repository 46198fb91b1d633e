# Repair takes two stages, so its length varies less than an exponential one's.
kind: pool
name: A pair with two-stage repair
groups:
  unit: {count: 2, mttf: 1, repair: {type: erlang, phases: 2, rate: 2}}
crews: 1
up: unit >= 1
