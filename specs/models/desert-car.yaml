# A car crosses a desert with one spare tyre. A second flat before the first is mended is final, so the long
# run says little: ask for the reliability with --at.
kind: markov
name: Desert car
parameters: {lambda: 1e-4, mu: 0.5, lambda_spare: 1e-3}
initial: ok
transitions:
  - {from: ok, to: flat, rate: 4 * lambda}
  - {from: flat, to: ok, rate: mu}
  - {from: flat, to: stuck, rate: lambda_spare}
up: [ok]
