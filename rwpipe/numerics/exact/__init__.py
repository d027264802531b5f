"""Expectations with no sampling."""
