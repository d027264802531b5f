"""The version numbers that stored data depends on."""

__version__ = "0.15.0"

PLAIN_FORMAT, PACKED_FORMAT, SWEPT_FORMAT = 1, 2, 3
"""The layouts of results. The second has packs or keeps only statistics; the third has a sweep."""

ROUNDS_FORMAT = 4
"""That of a run that chose its own settings, and of prices."""

VALIDATION_FORMAT = 5
"""That of `rwpipe validate`."""

FORMAT_VERSION = VALIDATION_FORMAT
"""The newest."""

SAMPLER_VERSION = 1
"""Part of every store's key. Raise it whenever a change alters any sampled value."""

CONTROLS_VERSION = 1
"""Part of the key of controlled values. Raise it whenever a hedge or its fit changes."""

VIX_CONTROLS_VERSION = CONTROLS_VERSION + 1
"""The same for the VIX, whose controls are its own."""
