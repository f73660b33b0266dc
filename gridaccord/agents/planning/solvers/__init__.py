"""Two ways to solve the one model: compiled matrices, and plain cvxpy as the reference."""
