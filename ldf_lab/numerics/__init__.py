"""Numerical tools that know no model: the eigenvalue solver, kernels and argument checks."""
