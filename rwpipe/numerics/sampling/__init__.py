"""From a seed to X and Q on every level."""
