"""The exact process on one core, beside rebop, GillesPy2 and libRoadRunner."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cases import CASES, Case
from harness import Array, in_turns, require_agreement

import stochpop

Peer = Callable[[int], Array]
PATHS = {
    "benchmark": {"exact": 1024, "rebop": 60, "GillesPy2": 12, "libRoadRunner": 12},
    "epidemic": {"exact": 100_000, "rebop": 2000, "GillesPy2": 1000, "libRoadRunner": 1000},
    "Vilar": {"exact": 1024, "rebop": 100, "GillesPy2": 30, "libRoadRunner": 30},
    "50 species": {"exact": 256, "rebop": 6, "GillesPy2": 6, "libRoadRunner": 6},
}
SHORTER = {"50 species": 0.15}


def by_rebop(case: Case) -> Peer:
    """Mass action in counts, which its docs advise over expressions; sparse for many species."""
    import rebop

    system, start = rebop.Gillespie(), case.counts
    for reactants, products, k in case.reactions:
        system.add_reaction(k, reactants, products)

    def run(paths: int) -> Array:
        g = np.random.default_rng(1)
        runs = (
            system.run(start, case.until, 200, rng=g, sparse=len(start) > 8) for _ in range(paths)
        )
        return np.array([[own[name].values[-1] for name in start] for own in runs])

    return run


def by_gillespy(case: Case) -> Peer:
    """Its C++ solver, compiled once."""
    import gillespy2

    model = gillespy2.Model("case")
    for name, count in case.counts.items():
        model.add_species(gillespy2.Species(name, count, mode="discrete"))
    for n, reaction in enumerate(case.reactions):
        sides = ({x: side.count(x) for x in side} for side in reaction[:2])
        model.add_reaction(gillespy2.Reaction(f"r{n}", *sides, propensity_function=reaction.law))
    model.timespan(np.linspace(0, case.until, 201))
    solver = gillespy2.SSACSolver(model=model)

    def run(paths: int) -> Array:
        results = solver.run(number_of_trajectories=paths, seed=1)
        return np.array([[own[name][-1] for name in case.counts] for own in results])

    return run


def by_roadrunner(case: Case) -> Peer:
    import roadrunner

    steps = [
        f"{' + '.join(r.reactants)} => {' + '.join(r.products)} @ {r.law}" for r in case.reactions
    ]
    with tempfile.TemporaryDirectory() as folder:
        stochpop.save(
            stochpop.Scheme.from_steps(steps, case.counts), file := Path(folder, "case.xml")
        )
        runner = roadrunner.RoadRunner(str(file))
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1
    runner.timeCourseSelections = list(case.counts)

    def path() -> Array:
        runner.reset()
        return np.array(runner.simulate(0, case.until, 201)[-1])

    return lambda paths: np.array([path() for _ in range(paths)])


def events_in_a_path(case: Case) -> float:
    """Counted by a species that every step adds to."""
    scheme = case.scheme
    steps = [str(step).replace("@", "+ n @").replace("-> 0 + n", "-> n") for step in scheme.steps]
    start = {**scheme.species, "n": 0}
    counting = stochpop.Scheme.from_steps(
        steps, start, parameters=scheme.parameters, size=scheme.size
    )
    ensemble = stochpop.simulate(counting, until=case.until, method="exact", paths=128, seed=2)
    return float(ensemble.mean[-1, -1]) * scheme.size


def events() -> None:
    print("ns for an event; in brackets, against exact")
    peers = {"rebop": by_rebop, "GillesPy2": by_gillespy, "libRoadRunner": by_roadrunner}
    for case in (own._replace(until=SHORTER.get(own.name, own.until)) for own in CASES):
        paths, count = PATHS[case.name], events_in_a_path(case)
        run = {"until": case.until, "paths": paths["exact"], "seed": 1, "jobs": 1}
        works = {"exact": partial(stochpop.simulate, case.scheme, method="exact", **run)}
        works |= {name: partial(peer(case), paths[name]) for name, peer in peers.items()}
        found = in_turns(3, works)
        for name in peers:
            ends = found[name][1] / case.scheme.size
            require_agreement(f"{name} on {case.name}", ends, found["exact"][1])
        costs = {name: seconds / (paths[name] * count) for name, (seconds, _) in found.items()}
        cells = (f"{n} {c * 1e9:,.1f} ({c / costs['exact']:,.1f}×)" for n, c in costs.items())
        print(f"  {case.name}, {count:,.0f} events a path: {', '.join(cells)}", flush=True)
