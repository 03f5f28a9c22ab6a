"""The short summary of a scheme and of each result."""

from __future__ import annotations

from functools import singledispatch

import numpy as np

from stochpop.ensemble.cautions import percent
from stochpop.ensemble.comparison import Comparison
from stochpop.ensemble.findings import Finding, findings
from stochpop.ensemble.results import Ensemble
from stochpop.model.expression import number_text
from stochpop.model.scheme import Scheme
from stochpop.views.page import Page, Table, counted, number, shortened


@singledispatch
def summarise(result: object) -> Page:
    raise NotImplementedError


def title(scheme: Scheme) -> str:
    return f"{scheme.name or 'A scheme'} (size {scheme.size:,.12g})"


def step_table(scheme: Scheme) -> Table:
    rows = [(s.equation, "@" + str(s).partition("@")[2]) for s in scheme.steps]
    return Table(("", ""), rows, left=2)


@summarise.register
def _(result: Scheme) -> Page:
    def values(label: str, pairs: list[tuple[str, float | None]]) -> str:
        shown = [n if v is None else f"{n}\u00a0=\u00a0{number_text(v)}" for n, v in pairs[:40]]
        return f"{label}: {', '.join(shown)}{', …' * (len(pairs) > 40)}" if pairs else ""

    start = values("Species", list(result.species.items()))
    parameters = values("Parameters", list(result.parameters.items()))
    return [title(result), shortened(step_table(result)), f"{start}\n{parameters}"]


def how(method: str, paths: int, seed: int | None, dt: float | None, draws: str | None) -> str:
    """What it takes to repeat a run."""
    parts = [f"{counted(paths, 'path')} by {method}" if seed is not None else f"By {method}"]
    parts += [f"{draws} draws"] * (draws not in (None, "gaussian"))
    parts += [f"dt = {dt:.11g}"] if dt is not None else []
    parts += [f"seed {seed}"] * (seed is not None)
    return ", ".join(parts)


def _how(ensemble: Ensemble) -> str:
    return how(ensemble.method, ensemble.path_count, ensemble.seed, ensemble.dt, ensemble.draws)


def _clipping(ensemble: Ensemble) -> str:
    if not ensemble.clipped:
        return ""
    times, paths = counted(ensemble.clips, "time"), counted(ensemble.clipped, "path")
    return f"A negative value was set to zero {times}, in {paths} by {ensemble.method}."


@summarise.register
def _(result: Ensemble) -> Page:
    header = ["", "start", f"at t = {result.mean.time.values[-1]:g}"]
    digits = 8 if result.seed is None else 5
    columns = [
        result.mean.species.values.tolist(),
        [number(value, digits) for value in result.mean.values[0]],
        [number(value, digits) for value in result.mean.values[-1]],
    ]
    if result.mean.time.values[0] > 0:
        header[1] = f"at t = {result.mean.time.values[0]:g}"
    if result.seed is not None:
        header[2:] = [f"mean {header[2]}", "± error", "spread (sd)", "died out"]
        columns.append([number(value, 2) for value in result.standard_error.values[-1]])
        columns.append([number(value) for value in np.sqrt(result.variance.values[-1])])
        died = [percent(share) for share in result.died_out.values]
        columns.append(died + [""] * (len(columns[0]) - len(died)))
    table = shortened(Table(header, list(zip(*columns, strict=True))))
    return [f"{title(result.scheme)}\n{_how(result)}", table, _clipping(result)]


def _finding_cells(finding: Finding) -> list[str]:
    return [
        "+" * (finding.gap > 0) + number(finding.gap, 3),
        number(finding.time),
        number(finding.error, 2),
        "yes" if finding.explained else "no",
        number(finding.spread, 3),
        percent(finding.died_out),
    ]


@summarise.register
def _(result: Comparison) -> Page:
    header = ["largest gap", "at t", "± error", "within error", "spread (sd)", "died out"]
    ensembles = list(result.ensembles.values())
    if len(ensembles) == 1:
        rows = [[name, *_finding_cells(finding)] for name, finding in result.findings.items()]
        table = Table(["", *header], rows)
    else:
        found = {e.method: findings(e, result.limit) for e in ensembles}
        rows = [
            [name if method == result.ensemble.method else "", method, *_finding_cells(own[name])]
            for name in result.findings
            for method, own in found.items()
        ]
        table = Table(["", "method", *header], rows, left=2)
    heading = f"{title(result.scheme)}, the mean against the limit to t = {result.limit.time[-1]:g}"
    return [
        "\n".join([heading, *map(_how, ensembles)]),
        shortened(table, 40 * len(ensembles)),
        "\n".join(filter(None, map(_clipping, ensembles))),
        result.verdict,
    ]
