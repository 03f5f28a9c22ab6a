"""What a release has offered stays. Add a line to `interface.txt` for each thing that is new."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer

import stochpop
from stochpop.cli.app import app

HERE = Path(__file__).parent
REFERENCE = (HERE.parent / "docs/reference.md").read_text(encoding="utf-8")


def arguments(function):
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            (options,) = typing.get_args(eval(parameter.annotation, function.__globals__))
            yield from options.__annotations__
        elif name != "self":
            yield name


def members(kind):
    if kind is stochpop.Scheme:
        return [name for name in dir(stochpop.load("sir")) if not name.startswith("_")]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in (*fields, *vars(kind)) if not name.startswith("_")]


def offered():
    functions = {n: getattr(stochpop.interactions, n) for n in stochpop.interactions.__all__}
    for name in stochpop.__all__:
        own = getattr(stochpop, name)
        functions |= {name: own} if inspect.isfunction(own) else {}
        if inspect.isclass(own):
            yield name, sorted(set(members(own)))
            methods = ((member, getattr(own, member, None)) for member in members(own))
            functions |= {f"{name}.{m}": f for m, f in methods if callable(f)}
    yield from ((name, list(arguments(function))) for name, function in functions.items())
    for name, command in typer.main.get_command(app).commands.items():
        yield f"stochpop {name}", [o for p in command.params for o in p.opts if o.startswith("--")]


def test_the_interface_is_the_one_that_is_listed():
    lines = [" ".join([f"{name}:", *parts]) for name, parts in offered()]
    assert lines == (HERE / "interface.txt").read_text(encoding="utf-8").splitlines()


def test_the_reference_names_all_of_it():
    assert [name for name in stochpop.__all__ if not re.search(rf"\b{name}\b", REFERENCE)] == []
