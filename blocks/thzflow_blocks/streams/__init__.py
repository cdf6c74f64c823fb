"""Blocks that work on any stream."""
