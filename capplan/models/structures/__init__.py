"""Block diagrams and fault trees, and the hierarchies that they make of other models."""
