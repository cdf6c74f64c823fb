"""Blocks, graphs, the scheduler, flowgraph files and plugins. Knows no radio."""
