"""Where independent fits run: in this process, or on a Dask cluster. Only the caller writes."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from labledger.errors import InputError, LabledgerError
from solvers.parallel import Map

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10


@contextmanager
def workers(scheduler: str | None) -> Iterator[Map]:
    """`scheduler` is a Dask scheduler's address, or "local" to start a cluster on this machine."""
    if scheduler is None:
        yield map
        return
    with ExitStack() as stack:
        client = _connect(scheduler, stack)

        def on_cluster(function: Callable[[T], R], tasks: Sequence[T], /) -> Iterator[R]:
            futures = [client.submit(function, task, pure=False) for task in tasks]
            try:
                yield from map(_result, futures)
            finally:
                client.cancel([future for future in futures if not future.done()])

        yield on_cluster


def _connect(scheduler: str, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        hint = "install labledger with its `cluster` extra: pip install '.[cluster]' in its folder"
        raise InputError("a scheduler needs Dask, which is not installed", hint) from None
    address: Any = scheduler
    if scheduler == "local":
        stack.enter_context(_script_hidden())
        cluster = LocalCluster(
            host="127.0.0.1",
            threads_per_worker=1,
            dashboard_address=None,
            silence_logs=logging.ERROR,
        )
        address = stack.enter_context(cluster)
    try:
        return stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        hint = "give an address like tcp://HOST:8786, or `local`"
        raise InputError(f"no Dask scheduler answers at '{scheduler}': {error}", hint) from None


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new process runs the user's script again, if it can find it. A worker needs none of it."""
    script = vars(sys.modules["__main__"])
    whereabouts: dict[str, Any] = {
        key: script.pop(key) for key in ("__file__", "__spec__") if key in script
    }
    script["__spec__"] = None
    try:
        yield
    finally:
        script.update(whereabouts)


def _result(future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except (CancelledError, KilledWorker, OSError, ImportError) as error:
        hint = "finished rounds are kept; every worker needs this version of labledger"
        raise LabledgerError(f"the cluster failed: {error!r}", hint) from error
