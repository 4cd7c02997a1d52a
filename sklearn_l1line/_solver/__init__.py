"""The solvers: float64 arrays in, a solution out. Nothing here imports from above."""
