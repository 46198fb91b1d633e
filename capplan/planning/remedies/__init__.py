"""The least changes to an infeasible spec that give it a design. `explanation.py` is the way in."""
