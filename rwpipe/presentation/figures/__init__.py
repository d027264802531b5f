"""Figures. Each is a function from the summary to a Matplotlib figure."""
