"""The version numbers that stored data depends on."""

__version__ = "0.1.0"

FORMAT_VERSION = 1
"""Layout of result folders and archives."""

SAMPLER_VERSION = 1
"""Part of every store's key. Raise it whenever a change alters any sampled value."""
