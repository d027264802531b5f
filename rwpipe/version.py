"""The version numbers that stored data depends on."""

__version__ = "0.6.0"

FORMAT_VERSION = 2
"""The newest layout of result folders and archives."""

PLAIN_FORMAT_VERSION = 1
"""What is written unless a store has packs or keeps only statistics."""

SAMPLER_VERSION = 1
"""Part of every store's key. Raise it whenever a change alters any sampled value."""

CONTROLS_VERSION = 1
"""Part of the key of controlled values. Raise it whenever a hedge or its fit changes."""
