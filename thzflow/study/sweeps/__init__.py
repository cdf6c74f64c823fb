"""Monte Carlo over a grid of settings: the grid, its file and the workers."""
