"""Fit paths to the whole band at once, off the grid.

`search` finds a path in what the others leave, `refine` moves all of them together, `spectra`
learns each one's gain across the bins under the shape that `tilt` finds, `diffuse` takes what is
left, and `fit` runs them in turn.
"""
