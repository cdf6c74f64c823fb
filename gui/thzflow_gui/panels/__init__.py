"""The monitor panels."""
