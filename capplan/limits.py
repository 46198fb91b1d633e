"""Limits and defaults that several layers quote. They stand apart so that quoting one imports nothing."""

MAX_UNITS = 1_000_000  # in one tier, or in one of its shards
MAX_SHARDS = 4_096
MAX_REPLICAS = 25  # of each partition of a ring
MAX_INCIDENTS = 2_000

DEFAULT_TOP = 4  # designs ranked by `optimise`
MAX_TOP = 1_000

MAX_STATES = 5_000_000  # of a chain, unless more are asked for
DEFAULT_CUT_SETS = 20  # listed by `solve`
