"""`plot`: the figure of any result."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from stochpop.ensemble.comparison import Comparison
from stochpop.ensemble.results import Ensemble
from stochpop.ensemble.sweeps import Sweep
from stochpop.errors import InputError
from stochpop.formats.files import replacing
from stochpop.views.courses import plot_courses
from stochpop.views.maps import plot_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stochpop.storage.archive import Result


def plot(result: Result, *, ax: Axes | None = None) -> Figure:
    """Draw a result in a new Matplotlib figure, or on the axes `ax`, and return the figure."""
    match result:
        case Ensemble():
            return plot_courses([result], None, ax)
        case Comparison():
            return plot_courses(list(result.ensembles.values()), result.limit, ax)
        case Sweep():
            return plot_sweep(result, ax)
    cause = f"cannot plot a value of type {type(result).__name__}"
    raise InputError(cause, "Give a result, such as that of simulate or compare.")


def write_figure(result: Result, path: Path) -> None:
    """Draw without a window, into a file."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = plot(result)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    pyplot.close(figure)
