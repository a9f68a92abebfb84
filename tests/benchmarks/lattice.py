"""Lattices: the cost of a firing, memory, libRoadRunner, and the variances of Lester's tables."""

import tempfile
import tracemalloc
from pathlib import Path

import libsbml

import sbmlmlmc as sm
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.problems.levels import Level
from tests.api.test_spatial import fisher
from tests.benchmarks.measuring import header, per_call, row, timed
from tests.benchmarks.simulators import libRoadRunner, path_times
from tests.building import document, draw, example
from tests.studies.test_sensitivity import COUPLINGS, LESTER


def written_out(model):
    def flat(text):
        return text.replace("[", "_").replace("]", "")

    def side(terms):
        return " + ".join(f"{n.value:g} {flat(x)}" for x, n in terms)

    system = model._system
    reactions = [
        f"{side(r.reactants)} -> {side(r.products)}: {flat(infix(r.forward))}"
        for r in system.reactions
    ]
    species, parameters = (
        {flat(x): model._values[x] for x in names} for names in (system.species, system.parameters)
    )
    del parameters["cell"]
    return libsbml.writeSBMLToString(document(species, reactions, parameters))


def grown(voxels):
    model = sm.spatial(example("fisher_wave").with_values({"A": 100}), voxels, jump_rates={"A": 1})
    sm.simulate(model, 0, variables="A")
    return model


def main():
    header("Voxels", "ns a firing", "Set-up s", "kB a voxel")
    grown(10)
    for voxels in (100, 1000, 10_000):
        tracemalloc.start()
        grown(voxels)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        setup, model = timed(lambda n=voxels: grown(n))
        # At its steady state of about 100 molecules, a voxel fires 400 times in a unit of time.
        seconds = per_call(
            lambda k, m=model, n=voxels: sm.simulate(m, 2e4 / n, variables="A", seed=k)
        )
        row(voxels, 1e9 * seconds / 8e6, setup, size / voxels / 1e3)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "wave.xml").write_text(written_out(fisher()))
        peer = path_times(libRoadRunner, file, 25)[1]
    ours = (
        per_call(lambda k: sm.simulate(fisher(), 25, paths=16, variables="A", seed=k, workers=1))
        / 16
    )
    header("fisher_wave path, ms", "libRoadRunner", "Ratio")
    row(1e3 * ours, 1e3 * peer, peer / ours)
    variances()


def variances():
    header("Table", "Step", *COUPLINGS)
    for table, (make, quantity, end, name, step, *_) in LESTER.items():
        value = make()._value_of(name)
        low, high = (make().with_values({name: value + side * step / 2}) for side in (-1, 1))
        levels = (Level(sm.Exact(), sm.Exact(), coupling) for coupling in COUPLINGS)
        row(
            table,
            step,
            *(
                draw(high, [quantity], [end], level, 600, baseline=low).difference.var()
                for level in levels
            ),
        )
