"""Tasks on a dask.distributed cluster. Its failures become our own errors, and a wait without workers is reported."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from uuid import uuid4

from pbwt_tunnels._base.errors import InputError, MachineError, PbwtTunnelsError, import_extra
from pbwt_tunnels._base.findings import Findings, gathering, warn_now

PATIENCE = 5.0
"""The seconds between looks at whether there is a worker."""

_REPORTED = weakref.WeakSet[Any]()  # the clients that have no worker, and whose user has been told
_OR_HERE = "or leave out --scheduler (client=) to run on this machine"


class DaskClient(Protocol):
    """A `dask.distributed.Client`, which is slow to import and need not be installed."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...

    def nthreads(self) -> Any: ...


def check_client(client: DaskClient) -> None:
    if not isinstance(client, import_extra("distributed", "dask").Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")


def cluster_slots(client: DaskClient) -> int:
    """How many tasks a cluster can run at once. One that is still starting counts as two."""
    return max(2, sum(_threads_of_workers(client)))


def held_by(client: Any, value: Any) -> Any:
    """A future of the value. It is a task's result and not scattered, so that it outlives the worker that holds it."""
    with _explaining(client):
        return client.submit(_same, value, pure=False)


def _same(value: Any) -> Any:
    return value


def _with_findings(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Findings]:
    with gathering(Findings()) as findings:
        return function(*arguments), findings


class Task:
    """What it finds is warned of here, where its result is taken."""

    def __init__(self, client: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._client = client
        with _explaining(client):
            self._future = client.submit(_with_findings, function, *arguments, key=f"{function.__name__}-{uuid4()}")

    def result(self) -> Any:
        result, findings = _waiting(self._client, self._future.result, self._look)
        findings.pass_on()
        return result

    def _look(self) -> None:
        if self._future.done():  # the time-out may be the task's own error
            self._future.result()
        _report_no_workers(self._client)

    def cancel(self) -> None:
        if self._client.status == "running":
            self._future.cancel()


def _threads_of_workers(client: Any) -> list[int]:
    return list(_waiting(client, lambda seconds: client.nthreads(callback_timeout=seconds), lambda: None).values())


def _waiting(client: Any, ask: Callable[[float], Any], meanwhile: Callable[[], None]) -> Any:
    """Dask would try for half a minute to find a lost scheduler again, though the tasks are lost with it."""
    import distributed

    with _explaining(client):
        while True:
            try:
                return ask(PATIENCE)
            except distributed.TimeoutError:
                if client.status != "running":
                    raise
            meanwhile()


def _report_no_workers(client: Any) -> None:
    if _threads_of_workers(client):
        _REPORTED.discard(client)
    elif client not in _REPORTED:
        _REPORTED.add(client)
        warn_now(
            "no-worker",
            f"the Dask cluster has no worker, and the run waits for one. Start one with `dask worker`, {_OR_HERE}.",
        )


@contextmanager
def _explaining(client: Any) -> Iterator[None]:
    import distributed

    try:
        yield
    except (PbwtTunnelsError, Warning):
        raise
    except (distributed.KilledWorker, MemoryError) as error:
        raise MachineError(
            "a Dask worker died or ran out of memory at a task, which was given up. Give the workers more memory or "
            f"fewer threads, {_OR_HERE}."
        ) from error
    except Exception as error:
        if client.status != "running" or isinstance(error, distributed.comm.CommClosedError):
            raise MachineError(
                f"the connection to the Dask scheduler was lost. Start the cluster and the run again, {_OR_HERE}."
            ) from error
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise MachineError(
            f"the Dask cluster failed at a task ({cause}). Check that its scheduler and workers are running, and have "
            f"this release of pbwt_tunnels, {_OR_HERE}."
        ) from error
