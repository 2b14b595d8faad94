"""Ways to find μ(λ) and what follows from it."""
