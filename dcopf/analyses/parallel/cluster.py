"""A Dask cluster as an executor. This is the only code in dcopf that opens a connection."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from dcopf import __version__
from dcopf.base.errors import InputError
from dcopf.base.extras import optional

_CONNECT_S, _FIRST_WORKER_S = 10, 60


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    connect = optional("distributed", "scheduler: a cluster").Client
    try:
        client = connect(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise InputError(
                f"scheduler: {address} has had no worker for {_FIRST_WORKER_S} s"
            ) from None
        # A lambda travels by value, so it runs even where dcopf is missing.
        versions = client.run(lambda: __import__("dcopf").__version__, on_error="return")
        if odd := {worker: found for worker, found in versions.items() if found != __version__}:
            raise InputError(
                *(f"worker {w} must have dcopf {__version__}, not: {v}" for w, v in odd.items())
            )
        yield client.get_executor(pure=False)
