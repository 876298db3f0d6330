"""What is derived from the solvers: R₀ and the epidemic threshold, and fits to data."""
