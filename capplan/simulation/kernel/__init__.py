"""The simulator's inner code, which is always compiled. It follows each unit's own clock, and knows no formula."""
