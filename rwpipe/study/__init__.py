"""Studies: reading them as people write them, and refusing bad ones before any work."""
