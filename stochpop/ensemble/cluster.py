"""Runs blocks on the workers of a Dask scheduler, through joblib."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from stochpop.errors import ComputationError, InputError, located, printable

_PATIENCE = 10
"""Seconds, for the scheduler to answer and for a first worker to join it."""


@contextmanager
def connected(cluster: object) -> Iterator[Any]:
    """joblib's backend for an address, a client, or an object with a scheduler's address."""
    with located("cluster"), ExitStack() as stack:
        client = _client(cluster, stack)
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except (TimeoutError, OSError):
            fix = f"Start one with: dask worker {client.scheduler.address}"
            raise InputError("the scheduler has no workers", fix) from None
        from joblib import parallel_config
        from joblib.parallel import get_active_backend

        with parallel_config("dask", client=client):
            backend, _ = get_active_backend()
        with _translated():
            yield backend


def _client(cluster: object, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        fix = 'Install the extra "cluster", as in: pip install ".[cluster]"'
        raise InputError("a cluster needs Dask", fix) from None
    if isinstance(cluster, Client):
        return cluster
    address = getattr(cluster, "scheduler_address", cluster)
    fix = "Give a scheduler's address, as tcp://127.0.0.1:8786, or a Dask client."
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{repr(cluster)[:60]} is not a cluster", fix)
    try:
        return stack.enter_context(Client(address, timeout=_PATIENCE, set_as_default=False))
    except (OSError, ValueError, TimeoutError):
        raise InputError(f"no scheduler answers at {printable(address)[:100]}", fix) from None


@contextmanager
def _translated() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Dask logs each block that is called off when a run ends early.
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    except (KilledWorker, CancelledError, ConnectionError, ImportError) as error:
        raise ComputationError(
            f"the cluster could not finish: {type(error).__name__}: {str(error)[:200]}\n"
            "Check that the scheduler is up, and that each worker has this version of stochpop. "
            "With --resume, a run goes on from where it stopped."
        ) from error
    finally:
        logger.setLevel(level)
