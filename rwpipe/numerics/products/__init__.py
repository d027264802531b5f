"""One product per file. Each is found by its `kind`."""
