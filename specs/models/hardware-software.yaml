# Rates four orders of magnitude apart make this chain stiff, and slow to settle. Try --plot.
kind: markov
name: Hardware and software faults
parameters: {lambda_h: 0.33, mu_h: 1e-3, lambda_s: 1, mu_s: 1e-4}
initial: ok
transitions:
  - {from: ok, to: hw, rate: lambda_h}
  - {from: hw, to: ok, rate: mu_h}
  - {from: ok, to: sw, rate: lambda_s}
  - {from: sw, to: ok, rate: mu_s}
  - {from: sw, to: both, rate: lambda_h}
  - {from: both, to: sw, rate: mu_h}
up: [ok, sw]
