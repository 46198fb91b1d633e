# Power is lost if the switchboard fails, or if the grid does and the backup with it.
kind: fault_tree
name: Data centre power
events:
  grid: {mttf: 4400, mttr: 2}
  switchboard: {mttf: 100 years, mttr: 8}
  generator_a: {probability: 2%}          # of failing to start
  generator_b: {probability: 2%}
  fuel: {probability: 0.1%, undeveloped: true}
gates:
  set_a: generator_a or fuel              # the fuel feeds both sets
  set_b: generator_b or fuel
  no_supply: grid and set_a and set_b
  blackout: switchboard or no_supply
top: blackout
