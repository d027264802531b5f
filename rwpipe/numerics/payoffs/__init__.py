"""Functions of the terminal values X and Q."""
