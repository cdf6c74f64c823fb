"""Impairments that can be wired in on any stream of samples."""
