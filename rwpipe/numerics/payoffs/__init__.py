"""Payoffs: functions of what is observed on one path. Sampling estimates their means."""
