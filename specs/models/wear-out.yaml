# Two fans wear out, and one is enough. The power supply follows a bathtub curve. Nothing is repaired.
kind: blocks
name: Sealed cabinet
blocks:
  fan_1: &fan {life: {type: weibull, shape: 3, scale: 5 years}}
  fan_2: *fan
  power:
    life:
      type: hazard
      rate: [{until: 1 month, rate: 2/year}, {until: 6 years, rate: 0.02/year}, {rate: 0.5/year}]
works_if: power and (fan_1 or fan_2)
