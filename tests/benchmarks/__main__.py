"""`python -m tests.benchmarks [PART ...]` prints the tables of docs/benchmarks.md."""

import argparse
import os
import warnings
from importlib import import_module

PARTS = [
    "peers",
    "firings",
    "rate_equations",
    "headline",
    "published",
    "statistics",
    "heuristics",
    "overhead",
    "output_times",
    "findings",
    "allocation",
    "sobol",
    "lattice",
    "scaling",
    "pipelines",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Default: {' '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n## {part}", flush=True)
        import_module(f"tests.benchmarks.{part}").main()
