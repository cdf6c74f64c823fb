"""Learn how each path's gain runs across the band, and what the paths leave over."""
