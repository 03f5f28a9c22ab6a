"""Bounds the time that SymPy may take, as it has no limit of its own."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(BaseException):
    """It is no `Exception`, so that the library does not catch it on its way out."""


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` inside, once the time is up. A signal could not do that in a thread."""
    end, calls, earlier = time.monotonic() + seconds, 0, sys.gettrace()

    def watch(*_: object) -> None:
        nonlocal calls
        calls += 1
        if calls % 64 == 0 and time.monotonic() > end:
            raise OutOfTime

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(earlier)
