"""Symbols, pulses and equalisers."""
