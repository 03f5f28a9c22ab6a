"""`simulate`: from a scheme and options to an ensemble."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from stochpop.engine.kernel import Array
from stochpop.ensemble import cautions
from stochpop.ensemble.results import Ensemble, labelled
from stochpop.ensemble.sampling import gather
from stochpop.ensemble.settings import RunOptions, Settings, settings_for
from stochpop.ensemble.totals import observed
from stochpop.errors import InputError, warn
from stochpop.methods.faults import require_sound_start
from stochpop.methods.ode import Flow
from stochpop.methods.registry import DETERMINISTIC, sampler_for
from stochpop.methods.rk4 import RungeKutta
from stochpop.methods.stability import instability, scout
from stochpop.methods.step_size import converged_step
from stochpop.methods.system import Network
from stochpop.methods.timeline import Timeline, largest_step
from stochpop.model.scheme import Scheme


def simulate(
    scheme: Scheme, *, method: str | None = None, **options: Unpack[RunOptions]
) -> Ensemble:
    """An ensemble of paths of the scheme.

    An option that is left out comes from the scheme's `[run]` table, or else from the default.

    Args:
        method: `trapezoidal` by default. The manual's page on methods has the others.
        until: The end time.
        points: The number of even output times from 0 to `until`; 201 by default.
        times: Output times of your own, in place of `until` and `points`.
        paths: The number of paths; 1,000 by default.
        seed: Repeats a run to the bit. Without one, a seed is drawn and reported.
        dt: The longest step. Without one, a step is chosen whose bias is below the Monte-Carlo
            error.
        draws: `gaussian`, `three-point` or `two-point`, where the method has the choice.
        keep: How many paths are stored whole, or `"all"`; 1,000 by default.
        observe: Definitions to record beside the species.
        jobs: The number of workers; every core by default. It never changes the result.
        progress: Whether to show a progress bar; by default, in a terminal or a notebook.

    >>> scheme = Scheme.from_steps("0 -> x @ 5", species={"x": 0})
    >>> round(simulate(scheme, until=2, method="ode").mean.sel(time=2, species="x").item(), 6)
    10.0
    """
    settings, *others = settings_for(scheme, method, options)
    if others:
        raise InputError("an ensemble has one method", "Use compare to set several side by side.")
    ensemble = Simulation(scheme, settings.times).ensemble(settings)
    warn(message for message in ensemble.warnings if message not in scheme.warnings)
    return ensemble


class Simulation:
    """A scheme and its output times, with what runs by different methods have in common."""

    def __init__(self, scheme: Scheme, times: Array) -> None:
        self._scheme = scheme
        self._network = Network(scheme)
        self._timeline = Timeline.of(self._network, [scheme], times)

    def ensemble(self, settings: Settings) -> Ensemble:
        if settings.dt is not None and settings.method != "ode":
            self._timeline.legs(settings.dt)  # Refuses too short a step before any work is done.
        if settings.method in DETERMINISTIC:
            return self._deterministic(settings)
        scheme, network = self._scheme, self._network
        require_sound_start(network, scheme)
        sampler, doubts = sampler_for(
            settings.method,
            network,
            self._timeline,
            [(scheme, self._fastest)],
            dt=settings.dt,
            draws=settings.draws,
            paths=settings.paths,
        )
        totals, kept = gather(network, sampler, scheme, settings)
        return self._result(
            settings,
            totals.moments.mean,
            totals.moments.variance,
            totals.moments.covariance,
            kept,
            totals.died / settings.paths,
            [
                *doubts,
                *cautions.of_diffusion(scheme, totals, settings.times[-1]),
                *cautions.of_statistics(settings.names, totals),
            ],
            dt=sampler.dt,
            seed=settings.seed,
            clipped=totals.clipped,
            clips=totals.clips,
        )

    @cached_property
    def _fastest(self) -> float:
        return scout(Flow(self._network, drift=True), self._scheme, self._timeline)

    def _deterministic(self, settings: Settings) -> Ensemble:
        scheme, network, timeline = self._scheme, self._network, self._timeline
        dt, doubts = None, []
        if settings.method == "ode":
            states = Flow(network).solve(scheme, timeline)
        else:
            solver, fastest = RungeKutta(network), scout(Flow(network), scheme, timeline)
            legs = timeline.legs(settings.dt or converged_step(solver, scheme, timeline, fastest))
            dt = largest_step(legs)
            doubts += instability(dt, fastest)
            states = solver.solve(scheme, legs)
        n = len(network.species)
        doubts += cautions.of_limit(network.species, settings.times, states[:, :n])
        mean = observed(network, scheme, settings.names, settings.times, states[:, :, None])[..., 0]
        covariance = np.zeros((*mean.shape, mean.shape[1])) if settings.covariance else None
        kept = mean[None][: settings.keep]
        extra = {"dt": dt, "seed": None, "clipped": 0, "clips": 0}
        zero = np.zeros_like(mean)
        return self._result(settings, mean, zero, covariance, kept, np.zeros(n), doubts, **extra)

    def _result(
        self,
        settings: Settings,
        mean: Array,
        variance: Array,
        covariance: Array | None,
        kept: Array,
        died_out: Array,
        doubts: Iterable[str],
        **fields: Any,
    ) -> Ensemble:
        axes = {"time": settings.times, "species": settings.names}
        if covariance is not None:
            fields["_covariance"] = labelled("covariance", covariance, **axes, other=settings.names)
        return Ensemble(
            scheme=self._scheme,
            method=settings.method,
            draws=settings.draws,
            path_count=settings.paths,
            mean=labelled("mean", mean, **axes),
            variance=labelled("variance", variance, **axes),
            paths=labelled("paths", kept, path=np.arange(len(kept)), **axes),
            died_out=labelled("died_out", died_out, species=self._network.species),
            warnings=(*self._scheme.warnings, *doubts),
            **fields,
        )
