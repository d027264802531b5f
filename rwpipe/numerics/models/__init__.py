"""One model per file. Each is found by its `kind`."""
