"""Quick trials of plug-ins, which find a wrong one before any real work is spent on it."""
