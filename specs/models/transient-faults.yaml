# Two nodes. Glitches are ten times as common as real faults, and clear a hundred times as fast.
kind: markov
name: Transient and permanent faults
parameters: {lambda: 0.001, mu: 0.25}
initial: both
transitions:
  - {from: both, to: glitch, rate: 20 * lambda}
  - {from: both, to: broken, rate: 2 * lambda}
  - {from: glitch, to: both, rate: 100 * mu}
  - {from: glitch, to: none, rate: 11 * lambda}
  - {from: broken, to: both, rate: mu}
  - {from: broken, to: none, rate: 11 * lambda}
  - {from: none, to: broken, rate: mu}
up: [both, glitch, broken]
