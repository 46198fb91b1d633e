# The machine of multiprocessor.yaml, as a Petri net. The one crew serves processors first.
kind: petri
name: Multiprocessor
places: {cpu: 2, cpu_down: 0, memory: 3, memory_down: 0}
transitions:
  cpu_fails: {from: cpu, to: cpu_down, rate: cpu / 500, guard: memory > 0}
  memory_fails: {from: memory, to: memory_down, rate: memory / 1000, guard: cpu > 0}
  cpu_repair: {from: cpu_down, to: cpu, rate: 1 / 5}
  memory_repair: {from: memory_down, to: memory, rate: 1 / 4, inhibit: cpu_down}
up: cpu > 0 and memory > 0
