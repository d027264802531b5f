"""One kernel per file. Each is found by its `kind`."""
