"""From errors to rates, verdicts and extrapolations."""
