"""Where a command's result goes: the terminal, a file of results, and a figure."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stochpop.cli.options import flag_of
from stochpop.errors import InputError

if TYPE_CHECKING:
    from stochpop.ensemble.results import Ensemble
    from stochpop.storage.archive import Result


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def flagged() -> Iterator[None]:
    """An error in a keyword names its flag."""
    try:
        yield
    except InputError as error:
        if len(error.key) == 1 and not error.place:
            error.place = flag_of(error.key[0])
        raise


def deliver(
    compute: Callable[[], Result],
    out: str | None,
    plot: str | None,
    json: bool,
    overlay: Callable[[], Ensemble] | None = None,
    latex: Callable[[Result], str] | None = None,
    schemes: bool = False,
) -> None:
    """Check where the result is to go, and only then compute it.

    With `schemes`, the result has a scheme of its own that can be written.
    """
    from stochpop.formats.files import destination
    from stochpop.views.records import as_json, record

    if out is not None:
        destination(out, [".csv", ".nc", *[".toml"] * schemes])
    figure = None if plot is None else destination(plot, [".png", ".svg", ".pdf"])
    with flagged():
        result = compute()
        ensemble = overlay() if overlay else None
    doubts = [*result.warnings, *(ensemble.warnings if ensemble else ())]
    if out is not None:
        from stochpop.storage.archive import write

        doubts += write(result, out)
    if figure is not None:
        from stochpop.views.figures import write_figure

        write_figure(result, figure, ensemble)
    typeset = {"latex": latex(result)} if latex else {}
    doubts = list(dict.fromkeys(doubts))
    if json:
        print(as_json(record(result) | typeset | {"warnings": doubts}), flush=True)
    else:
        print(typeset.get("latex", result), flush=True)
    print_warnings(doubts)
    for path in filter(None, (out, plot)):
        print(f"Wrote {path}", file=sys.stderr)
