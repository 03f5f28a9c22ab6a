"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

from __future__ import annotations

from typing import Annotated

import typer

from stochpop.cli import analyses, controls, ensembles, fits, reports, risks, schemes

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stochpop {version('stochpop')}")
        raise typer.Exit


@app.callback()
def stochpop(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Stochastic population models, from who meets whom.

    Try: stochpop compare predator-two-preys --plot out.png
    """


app.command("list")(schemes.list_schemes)
app.command("new")(schemes.new)
app.command("show")(schemes.show)
app.command("run")(ensembles.run)
app.command("compare")(ensembles.compare)
app.command("sweep")(ensembles.sweep)
app.command("extinction")(risks.extinction)
app.command("distribution")(risks.distribution)
app.command("equilibria")(analyses.equilibria)
app.command("portrait")(analyses.portrait)
app.command("bifurcation")(analyses.bifurcation)
app.command("fit")(fits.fit)
app.command("regress")(fits.regress)
app.command("control")(controls.control)
app.command("report")(reports.report)
app.command("convert")(schemes.convert)
