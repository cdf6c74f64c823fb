"""Fit the faults of real hardware: the phase of each block, and the error of each antenna."""
