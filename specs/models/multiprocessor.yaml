# Two processors and three memories share one crew, which drops a memory repair for a processor. Nothing
# fails while the machine is down. Compare `order: fcfs` and `order: random`.
kind: pool
name: Multiprocessor
groups:
  cpu: {count: 2, mttf: 500, mttr: 5}
  memory: {count: 3, mttf: 1000, mttr: 4}
crews: 1
order: priority
fail_while_down: false
up: cpu >= 1 and memory >= 1
