"""The pilot paths. They depend on neither the seed nor the sample count, so a study can grow."""

PILOT_SEED = 0
PILOT_START = 2**62
"""Far beyond the last path of any study."""


def pilot_paths(reference_steps: int) -> int:
    """Fewer on very fine meshes, where each is costly."""
    return max(2**12, min(2**15, 2**28 >> (reference_steps - 1).bit_length()))
