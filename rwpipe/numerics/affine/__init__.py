"""Volterra square-root processes, as in rough Heston: their coefficients and their transforms."""
