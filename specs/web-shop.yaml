# A shop behind one firewall. Is it cheaper to reach four nines with many cheap servers, or a few good ones?
name: Web shop

targets:
  availability: 99.99%        # about 53 minutes down a year

tiers:                        # the shop is up when every tier is up
  firewall:
    availability: 99.999%
    cost: 900                 # for one unit, a month
    count: 1                  # the appliance is a given
  web:
    options:                  # capplan picks one option and a count
      commodity: {availability: 85%, cost: 100}
      premium: {availability: 99.9%, cost: 450}
  db:
    options:
      commodity: {availability: 85%, cost: 250}
      premium: {availability: 99.9%, cost: 600}
