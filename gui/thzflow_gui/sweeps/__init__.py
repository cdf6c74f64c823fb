"""Sweeps from the window: the form, the process, and the curves as they fill in."""
