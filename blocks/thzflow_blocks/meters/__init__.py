"""Meters and bounds."""
