# No repair. The second failure is handled with chance c; compare --set c=1.
kind: markov
name: Three nodes with imperfect coverage
parameters: {lambda: 0.001, c: 0.9}
initial: three
transitions:
  - {from: three, to: two, rate: 3 * lambda}
  - {from: two, to: one, rate: 2 * lambda * c}
  - {from: two, to: none, rate: 2 * lambda * (1 - c)}
  - {from: one, to: none, rate: lambda}
up: [three, two, one]
