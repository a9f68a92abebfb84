"""Asks random questions, and compares the package's intervals with the right answers.

The exit status is 1 if a run crashed, or was converged, silent and wrong by three half-widths, or
if an interval of the master equation did not hold the right answer.
"""

import argparse
import json
import multiprocessing
import sys
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path

from tests.questions.generator import motif_of
from tests.questions.motifs import MOTIFS
from tests.questions.verdicts import MODES, judge_seed, summary


def _names(allowed, text):
    if unknown := set(text.split(",")) - set(allowed):
        raise argparse.ArgumentTypeError(f"{min(unknown)} is not one of {', '.join(allowed)}")
    return text.split(",")


def _arguments(argv):
    parser = argparse.ArgumentParser(prog="python -m tests.questions", description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=0, help="the first seed")
    add("--count", type=int, default=1000, help="the number of questions")
    add("--seeds", type=int, nargs="+", help="ask these, in place of --first and --count")
    add("--modes", type=partial(_names, MODES), default=list(MODES), help=",".join(MODES))
    add("--only", type=partial(_names, MOTIFS), metavar="MOTIF", help="skip other motifs' seeds")
    add("--processes", type=int, default=1)
    add("--slow", type=float, default=5, help="report runs that take more seconds of CPU")
    add("--cache", type=Path, metavar="FOLDER", help="keep the right answers here")
    add("--output", type=Path, metavar="FILE", help="write a line of JSON for each run")
    return parser.parse_args(argv)


def _seeds(arguments):
    seeds, seed = arguments.seeds or [], arguments.first
    while not arguments.seeds and len(seeds) < arguments.count:
        if not arguments.only or motif_of(seed) in arguments.only:
            seeds.append(seed)
        seed += 1
    return seeds


def _report(verdict, slow):
    label = f"WRONG by {verdict.miss:.3g} half-widths" if verdict.wrong else verdict.outcome
    if verdict.mode == "solved" and label in ("refused", "unconverged"):
        return
    if label == "silent":
        if verdict.seconds < slow:
            return
        label = "slow"
    x = verdict
    print(f"{label}: seed {x.seed}, {x.mode}, {x.motif}, {x.kind}, {x.seconds:.1f} s\n  {x.text}")
    for estimate, width, right in zip(x.estimates, x.half_widths, x.right, strict=False):
        print(f"  gave {estimate:.9g} ± {width:.2g}, and {right:.9g} is right")
    print(f"  {x.levels} {x.said}".rstrip(), flush=True)


def main(argv=None):
    arguments = _arguments(argv)
    ask = partial(judge_seed, arguments.modes, arguments.cache)
    verdicts, reference_seconds = [], 0
    with ExitStack() as stack:
        output = arguments.output and stack.enter_context(arguments.output.open("w"))
        each = map
        if arguments.processes > 1:
            pool = multiprocessing.get_context("spawn").Pool(arguments.processes)
            each = stack.enter_context(pool).imap_unordered
        for judged, seconds in each(ask, _seeds(arguments)):
            verdicts += judged
            reference_seconds += seconds
            for verdict in judged:
                _report(verdict, arguments.slow)
                if output:
                    print(json.dumps(asdict(verdict)), file=output, flush=True)
    for mode in arguments.modes:
        print(f"\nMode: {mode}\n{summary([x for x in verdicts if x.mode == mode])}")
    print(f"\nThe questions and their right answers took {reference_seconds:.1f} s of CPU.")
    return int(any(x.wrong or x.outcome == "crashed" for x in verdicts))


if __name__ == "__main__":
    sys.exit(main())
