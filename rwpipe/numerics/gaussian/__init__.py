"""Gaussian Volterra processes: their kernels, their law on a mesh, and its factors."""
