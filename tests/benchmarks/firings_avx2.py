"""The `firings` benchmark, with both releases kept to the instructions of an older processor."""

from tests.benchmarks import firings


def main(names=()):
    firings.main(names, firings.AVX2)
