"""What builds the manual: the generated tables of the reference, and two extensions of Sphinx."""
