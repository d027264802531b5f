"""The version numbers that stored data depends on."""

__version__ = "0.3.0"

FORMAT_VERSION = 1
"""Layout of result folders and archives."""

SAMPLER_VERSION = 1
"""Part of every store's key. Raise it whenever a change alters any sampled value."""

CONTROLS_VERSION = 1
"""Part of the key of controlled values. Raise it whenever a hedge or its fit changes."""
