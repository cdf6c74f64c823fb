"""The radio link in the terms of a flowgraph: its settings, its items and its blocks."""
