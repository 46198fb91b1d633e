# One region serves, and the other takes over when it fails. A unit is a whole stack. The figures are made up.
name: Active and passive regions
currency: USD
zones:
  east: {failure_rate: 2/year, mttr: 4 h}
  west: {failure_rate: 2/year, mttr: 4 h}
incidents:
  bad release: {rate: 4/year, duration: 20 min}     # reaches both regions
targets: {availability: 99.95%}
tiers:
  stack:
    active: 1
    failover: 1 h               # to decide, promote the database and move the traffic
    count: {max: 2}
    current: 1
    mttf: 5 years               # what fails a whole stack while its region stays up
    mttr: 2 h
    cost: 9000
