"""`python -m tests.benchmarks [PART ...]` prints the tables of docs/benchmarks.md."""

import argparse
import os
import warnings
from contextlib import nullcontext
from importlib import import_module

PARTS = [
    "peers",
    "firings",
    "delays",
    "rate_equations",
    "calls",
    "headline",
    "published",
    "statistics",
    "master_equation",
    "inference",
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
AS_A_USER_RUNS = {"published", "overhead", "master_equation"}
"""The other parts measure multilevel Monte Carlo, even where the master equation would win."""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Default: {' '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n## {part}", flush=True)
        # NumPy must not be imported before its threads are set.
        from tests.building import always_sampling

        with nullcontext() if part in AS_A_USER_RUNS else always_sampling():
            import_module(f"tests.benchmarks.{part}").main()
