"""Solve for the combination of statistics that isolates a target."""
