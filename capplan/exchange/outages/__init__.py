"""From the rows of an outage log to rates and durations."""
