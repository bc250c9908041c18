"""The mixed-integer model, in cvxpy. docs/planning.md states it in words."""
