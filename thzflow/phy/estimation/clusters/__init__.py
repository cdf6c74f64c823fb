"""A channel of too many rays to list, estimated under a smooth map of its power.

`fit.py` has the whole method. `power_map.py` learns the map from what a solver tells it, and there
are two solvers: `by_bin.py` takes each bin alone, and `by_delay.py` takes the band at once.
"""
