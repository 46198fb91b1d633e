# Three pumps work and two wait. A cold spare cannot fail while it waits, and two crews share the repairs.
kind: pool
name: Pumps with cold spares
groups:
  pump: {count: 5, active: 3, standby: cold, mttf: 100, mttr: 10}
crews: 2
up: pump >= 3
