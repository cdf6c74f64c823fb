"""The canvas and the palette."""
