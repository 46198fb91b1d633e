# The smallest model there is. In the long run it is down lambda / (lambda + mu) of the time.
# Try: capplan solve one-unit.yaml --at 20 --window 5
kind: markov
name: One repairable unit
parameters: {lambda: 0.01, mu: 0.1}
initial: ok
transitions:
  - {from: ok, to: failed, rate: lambda}
  - {from: failed, to: ok, rate: mu}
up: [ok]
