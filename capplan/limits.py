"""Limits and defaults that several layers quote. They stand apart so that quoting one imports nothing."""

MAX_UNITS = 1_000_000  # in one tier, or in one of its shards
MAX_SHARDS = 4_096
MAX_REPLICAS = 25  # of each partition of a ring
MAX_INCIDENTS = 2_000
MAX_REQUESTS = 200  # kinds of request
MAX_STEPS = 1_000  # in one of them
MAX_STEP_DEPTH = 30  # of its lists and braces
MAX_TIMES = 10_000  # that one step is repeated, with the `times` of those around it

DEFAULT_TOP = 4  # designs ranked by `optimise`
MAX_TOP = 1_000

MAX_STATES = 5_000_000  # of a chain, unless more are asked for
DEFAULT_CUT_SETS = 20  # listed by `solve`
