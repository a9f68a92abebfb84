"""Models with delays, and a plain simulator of them that shares no code with the package."""

import heapq
import math
import random

import numpy as np

from tests.building import build

HES1 = {"top": 1.0, "half": 100.0, "translation": 1.0, "decay": 0.03, "tau": 20.0}
"""A protein that represses its own gene. With the delay, it oscillates in two to three hours."""


def hes1(repressor="P"):
    """Transcription is r1."""
    reactions = [
        f"-> M: top / (1 + ({repressor} / half)^4)",
        "M -> : decay * M",
        "-> P: translation * M",
        "P -> : decay * P",
    ]
    return build({"M": 3, "P": 100}, reactions, HES1)


def immigration(rate=10.0, decay=0.5, **more):
    """With a delay on r1, X is Poisson at all times."""
    return build({"X": 0}, ["-> X: k", "X -> : g * X"], {"k": rate, "g": decay, "tau": 2.0}, **more)


def plain_hes1(times, paths, seed, delay=None, lag=0.0):
    """M and P, by path and time. Transcripts appear after `delay(rng)`, and see P as of `lag` ago.

    It is Gillespie's method, begun again whenever something that was waiting comes first.
    """
    rng, values = random.Random(seed), np.empty((paths, len(times), 2))
    top, half, translation, decay, _ = HES1.values()
    for path in values:
        now, m, p, seen = 0.0, 3, 100, 100
        waiting = [(time, 2, row) for row, time in enumerate(times)]
        while now < times[-1]:
            rates = top / (1 + (seen / half) ** 4), decay * m, translation * m, decay * p
            now += rng.expovariate(sum(rates)) if sum(rates) else math.inf
            if now >= waiting[0][0]:
                now, kind, value = heapq.heappop(waiting)
                if kind == 0:
                    m += 1
                elif kind == 1:
                    seen = value
                else:
                    path[value] = m, p
                continue
            height = rng.random() * sum(rates)
            if height < rates[0]:
                heapq.heappush(waiting, (now + (delay(rng) if delay else 0.0), 0, 0))
            elif height < rates[0] + rates[1]:
                m -= 1
            else:
                p += 1 if height < sum(rates[:3]) else -1
                heapq.heappush(waiting, (now + lag, 1, p))
    return values
