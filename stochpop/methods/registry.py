"""The methods by name, and how each is set up for a run."""

from __future__ import annotations

from collections.abc import Sequence

from stochpop.errors import InputError, unknown
from stochpop.methods.diffusion import Diffusion, DiffusionSampler
from stochpop.methods.euler import EULER
from stochpop.methods.method import DISTRIBUTIONS, Method
from stochpop.methods.sampler import Sampler
from stochpop.methods.stability import instability
from stochpop.methods.step_size import Pilot
from stochpop.methods.system import Network
from stochpop.methods.timeline import Timeline, largest_step
from stochpop.methods.trapezoidal import TRAPEZOIDAL
from stochpop.model.scheme import Scheme

LANGEVIN: dict[str, Method] = {method.name: method for method in (TRAPEZOIDAL, EULER)}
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
    network: Network,
    timeline: Timeline,
    cases: Sequence[tuple[Scheme, float]],
    *,
    dt: float | None,
    draws: str | None,
    paths: int,
) -> tuple[Sampler, list[str]]:
    """A stochastic method at a step that suits each scheme with its fastest rate; and warnings."""
    method = LANGEVIN[name]
    diffusion = Diffusion(network, method, draws or method.distributions[0])
    doubts: list[str] = []
    if dt is None:
        pilot = Pilot(diffusion, timeline, paths)
        choice = min(pilot.choose(*case) for case in cases)
        dt, doubts = choice.dt, list(choice.warnings)
    legs = timeline.legs(dt)
    doubts += instability(largest_step(legs), max(fastest for _, fastest in cases))
    return DiffusionSampler(diffusion, legs), doubts
