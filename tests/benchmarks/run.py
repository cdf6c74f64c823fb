"""Print the benchmarks, or those named, as a Markdown table: `make bench ONLY=pa_bl`."""

import sys
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "pa_bl": "estimators",
    "da_bl": "estimators",
    "gridless": "estimators",
    "release": "release",
    "first_release": "release",
    "near_field": "estimators",
    "clustered": "clusters",
    "map_speed": "clusters",
    "bins": "clusters",
    "scheduler": "framework",
    "startup": "framework",
    "sweeps": "sweeps",
    "inputs": "growth",
    "scaling": "growth",
    "users": "growth",
    "large": "growth",
    "receiver": "receiver",
    "limits": "limits",
    "window": "window",
}


def main(names):
    sys.path.insert(1, str(Path(__file__).parents[1]))
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}")
    print("| Benchmark | Measured | Target |\n| --- | --- | --- |")
    for name in names or BENCHMARKS:
        for row in getattr(import_module(BENCHMARKS[name]), name)():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
