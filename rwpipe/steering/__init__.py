"""What to run next, given what was measured. It reads no clock and no file.

docs/methods/tolerances.md describes the method.
"""
