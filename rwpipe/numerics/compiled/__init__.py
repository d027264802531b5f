"""The compiled kernels, and the tiles that they work on. They know of no model or scheme."""
