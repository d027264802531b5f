"""Control variates: hedges along each path, and the coefficients that weigh them."""
