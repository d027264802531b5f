"""The compiled path sampler."""
