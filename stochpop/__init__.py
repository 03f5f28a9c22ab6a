"""Stochastic population models: from who meets whom to formulas and ensembles.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stochpop.errors import (
    ComputationError,
    Error,
    ExplosionError,
    InputError,
    ModelWarning,
    UnreachedError,
)

if TYPE_CHECKING:
    from stochpop import interactions
    from stochpop.analysis.bifurcations import bifurcation
    from stochpop.analysis.distributions import Distribution, distribution
    from stochpop.analysis.equilibria import equilibria
    from stochpop.analysis.findings import (
        Attractor,
        Bifurcation,
        BifurcationPoint,
        Branch,
        Candidate,
        Equilibria,
        Equilibrium,
        Permanence,
        Portrait,
        Reproduction,
        SymbolicEquilibrium,
        Volterra,
    )
    from stochpop.analysis.portraits import portrait
    from stochpop.controls.law import Law
    from stochpop.controls.optimum import control
    from stochpop.controls.results import Control, FreshPaths
    from stochpop.ensemble.comparison import Comparison, compare
    from stochpop.ensemble.extinctions import Extinction, Risk, extinction
    from stochpop.ensemble.findings import Deviation, Finding
    from stochpop.ensemble.pathwise import solve_path
    from stochpop.ensemble.results import Ensemble
    from stochpop.ensemble.simulation import simulate
    from stochpop.ensemble.sweeps import Sweep, sweep
    from stochpop.ensemble.wiener import WienerPath, multipoint, wiener
    from stochpop.fitting.fits import fit
    from stochpop.fitting.regressions import regress
    from stochpop.fitting.results import Fit, Fits, FittedExperiment, FittedSeries, Regression
    from stochpop.formats.catalog import load
    from stochpop.model.scheme import Scheme
    from stochpop.storage.archive import read, save
    from stochpop.storage.documents import Report
    from stochpop.views.figures import plot
    from stochpop.views.report.document import report

__all__ = [
    "Attractor",
    "Bifurcation",
    "BifurcationPoint",
    "Branch",
    "Candidate",
    "Comparison",
    "ComputationError",
    "Control",
    "Deviation",
    "Distribution",
    "Ensemble",
    "Equilibria",
    "Equilibrium",
    "Error",
    "ExplosionError",
    "Extinction",
    "Finding",
    "Fit",
    "Fits",
    "FittedExperiment",
    "FittedSeries",
    "FreshPaths",
    "InputError",
    "Law",
    "ModelWarning",
    "Permanence",
    "Portrait",
    "Regression",
    "Report",
    "Reproduction",
    "Risk",
    "Scheme",
    "Sweep",
    "SymbolicEquilibrium",
    "UnreachedError",
    "Volterra",
    "WienerPath",
    "bifurcation",
    "compare",
    "control",
    "distribution",
    "equilibria",
    "extinction",
    "fit",
    "interactions",
    "load",
    "multipoint",
    "plot",
    "portrait",
    "read",
    "regress",
    "report",
    "save",
    "simulate",
    "solve_path",
    "sweep",
    "wiener",
]

# Each module loads when one of its names is first used, as the libraries behind them are slow to.
_HOMES = {
    "analysis.distributions": ("Distribution", "distribution"),
    "analysis.bifurcations": ("bifurcation",),
    "analysis.equilibria": ("equilibria",),
    "analysis.findings": (
        "Attractor",
        "Bifurcation",
        "BifurcationPoint",
        "Branch",
        "Candidate",
        "Equilibria",
        "Equilibrium",
        "Permanence",
        "Portrait",
        "Reproduction",
        "SymbolicEquilibrium",
        "Volterra",
    ),
    "analysis.portraits": ("portrait",),
    "controls.law": ("Law",),
    "controls.optimum": ("control",),
    "controls.results": ("Control", "FreshPaths"),
    "ensemble.comparison": ("Comparison", "compare"),
    "ensemble.extinctions": ("Extinction", "Risk", "extinction"),
    "ensemble.findings": ("Deviation", "Finding"),
    "ensemble.results": ("Ensemble",),
    "ensemble.simulation": ("simulate",),
    "ensemble.pathwise": ("solve_path",),
    "ensemble.sweeps": ("Sweep", "sweep"),
    "ensemble.wiener": ("WienerPath", "multipoint", "wiener"),
    "fitting.fits": ("fit",),
    "fitting.regressions": ("regress",),
    "fitting.results": ("Fit", "Fits", "FittedExperiment", "FittedSeries", "Regression"),
    "formats.catalog": ("load",),
    "model.scheme": ("Scheme",),
    "storage.archive": ("read", "save"),
    "storage.documents": ("Report",),
    "views.figures": ("plot",),
    "views.report.document": ("report",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("stochpop")
        if name == "interactions":
            return import_module("stochpop.interactions")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"stochpop.{module}"), name)
        raise AttributeError(f"module 'stochpop' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
