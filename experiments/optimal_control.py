"""Optimal controls beside CasADi's, the costs of the laws, and feedback under noise.

Run it with `casadi`, `laws` or `feedback`, or with nothing for all three.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import stochpop
from stochpop import Scheme

INTERVALS = 200
HARVEST = stochpop.load("harvest")
SIR = "S + I -> 2 I @ {}; I -> R @ 0.1"
EPIDEMIC = {"S": 0.99, "I": 0.01, "R": 0}
PREY = "x -> 2 x @ 1; x + y -> 2 y @ 1; y -> 0 @ 1"


def instance(steps: str, species: dict[str, float], **control: Any) -> Scheme:
    parameters = dict.fromkeys(control["bounds"], 0)
    return Scheme.from_steps(steps, species, parameters=parameters, control=control)


# Each with its [control] table in a form that CasADi can take too.
GOALS: dict[str, tuple[Scheme | tuple[str, dict[str, float]], dict[str, Any]]] = {
    "harvest": (
        HARVEST,
        {"until": 3, "bounds": {"u1": [0, 4], "u2": [0, 4], "u3": [0, 2]}, "cost": "u1 + u2 + u3"}
        | {"target": {"x1": 0.5, "x2": 2, "y": 3}},
    ),
    "two of three, squared effort": (
        HARVEST,
        {"until": 3, "bounds": {"u1": [0, 4], "u3": [0, 2]}, "cost": "u1**2 + u3**2"}
        | {"target": {"x1": 0.2, "y": 3.6}},
    ),
    "harvest with a floor": (
        HARVEST,
        {"until": 4, "bounds": {"u1": [0, 4], "u2": [0, 4], "u3": [0, 2]}, "cost": "u1 + u2 + u3"}
        | {"target": {"x1": 0.3, "x2": 2, "y": 3}, "floor": {"x1": 0.25}},
    ),
    "vaccination": (
        (SIR.format("0.4") + "; S -> R @ u", EPIDEMIC),
        {"until": 60, "bounds": {"u": [0, 0.1]}, "cost": "I + 20*u**2", "end_cost": "10*I"},
    ),
    "distancing under a ceiling": (
        (SIR.format("0.4*(1 - u)"), EPIDEMIC),
        {"until": 100, "bounds": {"u": [0, 0.8]}, "cost": "u**2", "ceiling": {"I": 0.1}},
    ),
    "fishing to a steady state": (
        (PREY + "; x -> 0 @ 0.4*u; y -> 0 @ 0.2*u", {"x": 0.5, "y": 0.7}),
        {"until": 12, "bounds": {"u": [0, 1]}, "cost": "(x - 1)**2 + (y - 1)**2"},
    ),
    "stocking a predator": (
        (PREY + "; 0 -> y @ u", {"x": 2, "y": 0.3}),
        {"until": 8, "bounds": {"u": [0, 0.6]}, "cost": "u", "target": {"x": 1, "y": 1}},
    ),
}


def by_casadi(scheme: Scheme, goal: dict[str, Any]) -> float:
    """Direct multiple shooting with IPOPT: the least of three starts."""
    import casadi
    import sympy

    species, controls = list(scheme.species), list(goal["bounds"])
    known = {sympy.Symbol(n): v for n, v in scheme.parameters.items() if n not in controls}
    symbols = {name: sympy.Symbol(name) for name in (*species, *controls)}
    costs = [sympy.parse_expr(goal.get(key, "0"), symbols) for key in ("cost", "end_cost")]
    formulas = sympy.lambdify(list(symbols.values()), [*scheme.limit.subs(known), *costs])
    x, u = casadi.SX.sym("x", len(species)), casadi.SX.sym("u", len(controls))
    *slopes, running, final = formulas(*casadi.vertsplit(x), *casadi.vertsplit(u))
    equations = {"x": x, "p": u, "ode": casadi.vertcat(*slopes), "quad": running}
    h, finer = goal["until"] / INTERVALS, {"number_of_finite_elements": 4, "simplify": True}
    step = casadi.integrator("step", "rk", equations, 0, h, finer).expand().map(INTERVALS)
    least = float("inf")
    for share in (0.05, 0.5, 0.95):
        opti = casadi.Opti()
        X, U = opti.variable(len(species), INTERVALS + 1), opti.variable(len(controls), INTERVALS)
        moved = step(x0=X[:, :-1], p=U)
        total = casadi.sum2(moved["qf"]) + casadi.Function("end", [x], [final])(X[:, -1])
        opti.minimize(total)
        opti.subject_to([X[:, 0] == list(scheme.species.values()), X[:, 1:] == moved["xf"]])
        for n, (low, high) in enumerate(goal["bounds"].values()):
            opti.subject_to(opti.bounded(low, U[n, :], high))
            opti.set_initial(U[n, :], low + share * (high - low))
        for n, name in enumerate(species):
            floor, ceiling = goal.get("floor", {}), goal.get("ceiling", {})
            opti.subject_to(opti.bounded(floor.get(name, 0), X[n, 1:], ceiling.get(name, 1e9)))
            opti.set_initial(X[n, :], scheme.species[name])
            if name in goal.get("target", {}):
                opti.subject_to(X[n, -1] == goal["target"][name])
        opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
        try:
            least = min(least, float(opti.solve().value(total)))
        except RuntimeError:
            continue
    return least


def closest(scheme: Scheme, **options: Any) -> stochpop.Control:
    try:
        return stochpop.control(scheme, **options)
    except stochpop.UnreachedError as error:
        return error.closest


def against_casadi() -> None:
    print(f"{'':30}{'stochpop':>12}{'CasADi':>12}{'gap':>9}{'miss':>9}{'seconds':>9}")
    for name, (source, goal) in GOALS.items():
        scheme = source if isinstance(source, Scheme) else instance(*source, **goal)
        start = time.perf_counter()
        ours = closest(scheme, **goal)
        seconds, theirs = time.perf_counter() - start, by_casadi(scheme, goal)
        row = f"{ours.cost:12.6g}{theirs:12.6g}{ours.cost / theirs - 1:+9.3%}{ours.miss:9.0e}"
        print(f"{name:30}{row}{seconds:9.1f}", flush=True)


def laws() -> None:
    cubic = "u1 = k1 + x1^2; u2 = k2 + x2^2; u3 = k3 + y^2"
    for law in ("piecewise", "polynomial", "pid", "sliding", "fuzzy", "neural", cubic):
        start = time.perf_counter()
        result = closest(HARVEST, law=law)
        row = f"cost {result.cost:.5f}, miss {result.miss:.1e}, {len(result.coefficients)} free"
        print(f"{law}: {row}, {time.perf_counter() - start:.0f} s", flush=True)


def feedback() -> None:
    """The open-loop optimum of the limit, and laws tuned under noise, on the same fresh paths."""
    small = HARVEST.replace(size=1000)
    schemes = {"open loop, from the limit": stochpop.control(small).scheme}
    for law in ("piecewise", "pid", "neural"):
        tuned = stochpop.control(small, law=law, stochastic=True)
        schemes[f"{law}, tuned, cost {tuned.cost:.3f}"] = tuned.scheme
    for name, scheme in schemes.items():
        run = {"method": "exact", "paths": 4000, "keep": "all", "points": 2, "seed": 99}
        ends = stochpop.simulate(scheme, **run).paths.values[:, -1]
        miss = ((ends - [0.5, 2, 3]) ** 2).sum(axis=1) ** 0.5
        print(f"{name}: miss {miss.mean():.3f} ± {miss.std() / len(miss) ** 0.5:.3f}", flush=True)


if __name__ == "__main__":
    parts = {"casadi": against_casadi, "laws": laws, "feedback": feedback}
    for part in sys.argv[1:] or parts:
        parts[part]()
