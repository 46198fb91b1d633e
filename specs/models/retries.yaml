# A fault is retried at once, again and again, until it clears or needs a repair. Retries take no time.
kind: petri
name: Faults and retries
places: {serving: 2, faulty: 0, broken: 0}
transitions:
  fault: {from: serving, to: faulty, rate: 0.02 * serving}
  clears: {from: faulty, to: serving, weight: 5}
  retry: {from: faulty, to: faulty, weight: 4}
  gives_up: {from: faulty, to: broken, weight: 1}
  repair: {from: broken, to: serving, rate: 0.25}
up: serving >= 1
