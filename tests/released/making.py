"""Makes the objects of the stored files, by public names alone.

To add the files of a release, run `python making.py NAME` with that release installed.
"""

import gzip
import pickle
import sys
from pathlib import Path

import sbmlmlmc as sm

STORED = Path(__file__).with_name("stored")
IS_FIRST = not hasattr(sm, "Hybrid")
BINDING = (
    "F => B; 1e4*F; B => F; 1e4*B; F=500; B=500; Y=0; Y => ; 0.1*Y; => Y; 1000/(1 + (B/400)^8)"
)


def models():
    plain = sm.load(STORED / "gene.xml")
    pool = sm.load("example:birth_death").with_values({"S1": 40})
    made = {
        "plain": plain,
        "pool": pool,
        "lattice": sm.spatial(pool, 3, jump_rates={"S1": 0.5}, initial={"S1": {0: 30}}),
    }
    if not IS_FIRST:
        sized = sm.load(STORED / "gene.xml", system_size=3, mass_action="combinatorial")
        changed = sized.with_values({"messenger": 9, "k": "k * lognormal(0, 0.2)"})
        made["changed"] = changed.with_event("time >= 2", {"P": "P + 5"}, 0.5).without("decay")
    return made


def values():
    made = [sm.Exact(), sm.NextReaction(), sm.ODE(), sm.TauLeap(0.1), sm.AdaptiveTauLeap(0.1)]
    made += [sm.RLeap(4), sm.Langevin(0.1), sm.Ladder(2, 0.5), sm.Variance("X")]
    made += [sm.Histogram("X", 3), sm.FirstPassage("X > 1"), sm.TimeAverage("X")]
    if not IS_FIRST:
        made += [sm.MidpointLeap(0.1), sm.ImplicitLeap(0.1), sm.Hybrid(0.1, "a"), sm.Slowed(3)]
        made += [sm.Reduced(models()["pool"]), sm.Quantile(sm.Maximum("X"), 0.5), sm.Firings("a")]
        made += [sm.FanoFactor(sm.Minimum("X")), sm.StandardDeviation("X"), sm.Covariance("X", "Y")]
        made += [sm.CoefficientOfVariation("X"), sm.Correlation("X", "Y"), sm.Conditional("X", "Y")]
    return made


def results():
    pool = models()["pool"]
    asked = ["S1", sm.Variance("S1"), sm.Histogram("S1", 3), sm.FirstPassage("S1 > 45")]
    ladder = {"levels": [sm.TauLeap(0.25), sm.Exact()], "relative_tolerance": 0.3, "seed": 1}
    estimate = sm.estimate(pool, asked, 1, **ladder)
    made = {
        "estimate": estimate,
        "table": estimate.to_frame().to_dict("list"),
        "plan": sm.plan(pool, "S1", 1, seed=1),
        "sensitivity": sm.sensitivity(pool, "S1", 1, "k_death", tolerance=9, seed=1),
        "paths": sm.simulate(pool, [1, 2], paths=3, seed=1),
    }
    if not IS_FIRST:
        huge = sm.load("A => ; A; A = 1e11")
        made["short plan"] = sm.estimate(huge, "A", 1, seed=1).plan
        made["binding plan"] = sm.estimate(sm.load(BINDING), "Y", 100, seed=1, max_seconds=9).plan
    return made


def checkpointed(model, path, **options):
    options = {"levels": [sm.TauLeap(0.25), sm.Exact()], "tolerance": 0.5, "seed": 1} | options
    return sm.estimate(model, "S1", 1, checkpoint=path, **options)


if __name__ == "__main__":
    name = sys.argv[1]
    everything = {"models": models(), "values": values(), **results()}
    (STORED / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(everything), mtime=0))
    checkpointed(models()["pool"], STORED / f"{name}.checkpoint.json")
    if not IS_FIRST:
        models()["changed"].save(STORED / f"{name}.xml.gz")
