"""Flowgraph files: YAML in and out, and the layout that a file describes."""
