"""Formulas written in a study: read through a whitelist, never run as code."""
