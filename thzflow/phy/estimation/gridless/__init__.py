"""Fit paths to the whole band at once, off the grid.

`fit.py` is the whole method. It uses four folders:

- `measurement` says what the pilots measure of a path at a given place.
- `search` finds the places, one round after another.
- `gains` learns each path's gain across the bins, and takes what the paths leave over.
- `hardware` fits phase noise and unequal antennas in turn with the paths.
"""
