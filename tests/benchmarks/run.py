"""Print the benchmarks, or those named, as a Markdown table: `make bench ONLY=pa_bl`."""

import sys
from pathlib import Path


def main(names):
    sys.path.insert(1, str(Path(__file__).parents[1]))
    import estimators
    import sweeps

    known = {
        f.__name__: f
        for f in (estimators.pa_bl, estimators.da_bl, estimators.gridless, sweeps.sweeps)
    }
    if unknown := set(names) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(known)}")
    print("| Benchmark | Measured | Target |\n| --- | --- | --- |")
    for name in names or known:
        for row in known[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
