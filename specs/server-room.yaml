# The question turned round: the most availability that a budget and one rack can buy.
name: Branch server room
currency: EUR
period: year
objective: availability

targets:
  budget: 30000
  limits: {watts: 3600, rack_units: 20}

tiers:
  switch: {mttf: 200000 h, mttr: 24 h, cost: 1100, uses: {watts: 150, rack_units: 1}}
  host:
    need: 3                   # the virtual machines fit on three hosts
    options:
      refurbished: {afr: 35%, mttr: 3 days, cost: 1400, uses: {watts: 520, rack_units: 2}}
      new: {afr: 8%, mttr: 24 h, cost: 3900, uses: {watts: 380, rack_units: 1}}
  storage:
    options:
      nas: {availability: 99.9%, cost: 2200, uses: {watts: 250, rack_units: 2}}
      san: {availability: 99.995%, cost: 9500, uses: {watts: 600, rack_units: 4}}
