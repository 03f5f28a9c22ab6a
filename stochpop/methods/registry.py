"""The methods by name, and how each is set up for a run."""

from __future__ import annotations

from collections.abc import Sequence

from stochpop.engine.kernel import Array
from stochpop.errors import InputError, unknown
from stochpop.methods.course import Course
from stochpop.methods.diffusion import Diffusion, DiffusionSampler
from stochpop.methods.euler import EULER
from stochpop.methods.method import DISTRIBUTIONS, Method
from stochpop.methods.ode import Flow
from stochpop.methods.rk4 import RungeKutta
from stochpop.methods.roessler import DRI1, RI5, RI6
from stochpop.methods.sampler import Sampler
from stochpop.methods.sri2 import SRI2, Sri2Sampler
from stochpop.methods.stability import instability, scout
from stochpop.methods.step_size import Pilot, converged_step
from stochpop.methods.tang_xiao import W2ITO1
from stochpop.methods.timeline import largest_step
from stochpop.methods.trapezoidal import TRAPEZOIDAL

LANGEVIN: dict[str, Method] = {
    m.name: m for m in (TRAPEZOIDAL, EULER, W2ITO1, RI5, RI6, DRI1, SRI2)
}
DETERMINISTIC = ("ode", "rk4")


def distribution_for(methods: Sequence[str], name: str, draws: str | None) -> str | None:
    """The distribution of the draws of the method `name`, which is one of `methods`."""
    if draws is not None and draws not in DISTRIBUTIONS:
        raise unknown("kind of draws", draws, DISTRIBUTIONS)
    if name not in LANGEVIN:
        if draws is not None and LANGEVIN.keys().isdisjoint(methods):
            raise InputError(f"the method {name} has no choice of draws", "Leave that option out.")
        return None
    method = LANGEVIN[name]
    if draws is not None and draws not in method.distributions:
        raise InputError(
            f"{draws} draws would lower the order of {name}",
            f"Use {' or '.join(method.distributions)} draws.",
        )
    return draws or method.distributions[0]


def sampler_for(
    name: str,
    cases: Sequence[tuple[Course, float]],
    *,
    dt: float | None,
    draws: str | None,
    paths: int,
) -> tuple[Sampler, list[str]]:
    """A stochastic method at a step that suits each course with its fastest rate; and warnings."""
    method, network = LANGEVIN[name], cases[0][0].network
    diffusion = Diffusion(network, method, draws or method.distributions[0])
    doubts: list[str] = []
    if dt is None:
        pilot = Pilot(diffusion, paths)
        choice = min(pilot.choose(*case) for case in cases)
        dt, doubts = choice.dt, list(choice.warnings)
    stiffest, fastest = max(cases, key=lambda case: case[1])
    doubts += instability(largest_step(stiffest.timeline.legs(dt)), fastest)
    return Sri2Sampler(network, dt) if method is SRI2 else DiffusionSampler(diffusion, dt), doubts


def solve_deterministic(
    name: str, course: Course, dt: float | None
) -> tuple[Array, float | None, list[str]]:
    """The limit as `[time, row]`, the largest step if that is fixed, and any warnings."""
    flow = Flow(course.network)
    if name == "ode":
        return flow.solve(course), None, []
    solver, fastest = RungeKutta(course.network), scout(flow, course)
    dt, doubts = (dt, ()) if dt else converged_step(solver, course, fastest)
    legs = course.timeline.legs(dt)
    used = largest_step(legs)
    return solver.solve(course, legs), used, [*doubts, *instability(used, fastest)]
