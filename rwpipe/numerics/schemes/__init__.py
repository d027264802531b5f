"""One scheme per file. Each is found by its `kind`."""
