"""Other simulators at their best, each as a function from end time and seed to one exact path."""

import math
import os
import sys

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import symbols
from tests.benchmarks.measuring import per_call


def mass_action(file):
    """The counts, and each reaction's constant, reactants and products."""
    model = sm.load(file, system_size=1)
    system, reactions = model._system, []
    names = list(
        dict.fromkeys([*system.reacting, *(x for r in system.reactions for x, _ in r.reactants)])
    )
    many = {**model._values, **dict.fromkeys(names, 1e6)}
    for reaction in system.reactions:
        catalysts = {
            x: 1
            for x in symbols([reaction.rate])
            if x in names and x not in dict(reaction.reactants)
        }
        before = {x: int(n.value) for x, n in reaction.reactants} | catalysts
        after = {x: int(n.value) for x, n in reaction.products} | catalysts
        ways = math.prod(math.perm(10**6, n) for n in before.values())
        reactions.append((evaluate([reaction.rate], many)[0] / ways, before, after))
    return {x: round(model._values[x]) for x in names}, reactions


def rebop(file):
    import rebop

    counts, reactions = mass_action(file)
    system, sparse = rebop.Gillespie(), len(reactions) > 10
    for constant, *sides in reactions:
        system.add_reaction(
            constant, *([x for x, n in side.items() for _ in range(n)] for side in sides)
        )
    return lambda end, seed: system.run(counts, tmax=end, nb_steps=1, rng=seed, sparse=sparse)


def bngsim(file):
    import bngsim

    model = bngsim.Model.from_sbml(str(file))
    simulator = bngsim.Simulator(model, method="ssa")

    def run(end, seed):
        model.reset()
        return simulator.run(t_span=(0, end), n_points=2, seed=seed + 1)

    return run


def libRoadRunner(file):
    import roadrunner

    roadrunner.Logger.disableLogging()
    runner = roadrunner.RoadRunner(str(file))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def run(end, seed):
        runner.reset()
        return runner.simulate(0, end, 2)

    return run


def COPASI(file):
    import basico

    basico.load_model(str(file))
    basico.set_model_unit(quantity_unit="#")
    counts = mass_action(file)[0]
    for name, species in basico.get_species().iterrows():
        if species["sbml_id"] in counts:
            basico.set_species(name, exact=True, initial_particle_number=counts[species["sbml_id"]])
    options = {"intervals": 1, "automatic": False, "method": "directMethod", "max_steps": 2 * 10**9}
    return lambda end, seed: basico.run_time_course(duration=end, use_numbers=True, **options)


def GillesPy2(file):
    import gillespy2

    # It builds its solver with the scons beside this interpreter.
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    counts, reactions = mass_action(file)
    model, names = gillespy2.Model(), {x: f"s{k}" for k, x in enumerate(counts)}
    model.add_species([gillespy2.Species(names[x], n, mode="discrete") for x, n in counts.items()])
    for k, (constant, *sides) in enumerate(reactions):
        before, after = ({names[x]: n for x, n in side.items()} for side in sides)
        law = "*".join(
            [repr(constant), *(f"({x} - {m})" for x, n in before.items() for m in range(n))]
        )
        model.add_reaction(gillespy2.Reaction(f"r{k}", before, after, propensity_function=law))
    solver = gillespy2.SSACSolver(model=model)

    def run(end, seed):
        solver.model.tspan = None
        return solver.run(t=end, increment=end, seed=seed + 1)

    return run


def final_counts(peer, result, file):
    """From what one of these peers returned, by the species' ids."""
    model = sm.load(file, system_size=1)
    if peer is COPASI:
        import basico

        ids = basico.get_species().reset_index().set_index("display_name")["sbml_id"]
        return {ids.get(name, name): value for name, value in result.iloc[-1].items()}
    if peer is bngsim:
        found = dict(zip(result.species_names, result.species[-1], strict=True))
    else:
        found = {x.strip("[]"): value for x, value in zip(result.colnames, result[-1], strict=True)}
    volumes = {x: evaluate([v], model._values)[0] for x, v in model._system.volumes.items()}
    return {name: value * volumes.get(name, 1.0) for name, value in found.items()}


PEERS = [rebop, bngsim, libRoadRunner, COPASI, GillesPy2]


def path_times(peer, file, end):
    """Seconds for one call, and for one path net of the cost of a call."""
    run = peer(file)
    whole = per_call(lambda seed: run(end, seed))
    return whole, whole - per_call(lambda seed: run(end * 1e-9, seed), 0.2)
