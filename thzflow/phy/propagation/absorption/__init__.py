"""Molecular absorption of air from 0.1 to 10 THz."""
