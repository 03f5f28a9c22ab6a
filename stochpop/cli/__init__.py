"""The command line: options in, a function called, a view out."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings

from stochpop.errors import Error, InputError, ModelWarning


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A console may lack Ω, or a user's alphabet.
            stream.reconfigure(errors="backslashreplace")
    try:
        from stochpop.cli.app import app

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # The commands print their own.
            app(args=arguments, prog_name="stochpop")
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        print("Out of memory. Record fewer points, or keep fewer paths.", file=sys.stderr)
        return 1
    except Error as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def program() -> int:
    """`main` in a process of its own, whose imports and exit are faster with less collecting."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status
