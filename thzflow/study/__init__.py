"""Sweeps, their results, figures and comparisons."""
