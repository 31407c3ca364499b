"""Batches on a Dask cluster.

Every task checks the software of the worker that runs it, so one that joins late is checked too.
A task that gives no batch has one of three expected causes; any other error is raised as it is:

- The worker's software differs from the client's. The sweep ends, and names the difference.
- The job raised an exception. The sweep raises the same one, as it would on threads.
- The cluster failed: a worker was killed, a connection broke or timed out, or the task was
  cancelled. The batch is run again, unless that keeps happening or the scheduler is gone.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import logging
import math
import pickle
import time
import uuid
import zlib
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from typing import TYPE_CHECKING

from fracdsl.arrays import Floats
from fracdsl.errors import FracError, UsageError, import_extra, warn
from fracdsl.studies.sweeping import worker_task
from fracdsl.studies.sweeping.jobs import Job
from fracdsl.studies.sweeping.software import required_software
from fracdsl.studies.sweeping.storage import Batch

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2  # a scheduler that is gone never answers
_SECONDS_BETWEEN_COUNTS = 1.0  # counting the workers takes a round trip to the scheduler
_SLOTS_PER_THREAD = 2  # so that a thread has its next batch while a result travels
# One failure may lose every batch in hand. The sweep ends after this many such rounds in a row.
_MOST_LOST_ROUNDS = 3

# A task is `eval` of this text. A function would not do: pickled by name it needs fracdsl on the
# scheduler, and pickled by value it is bytecode, which can crash another version of Python.
_TASK = "exec(compile(source, '<fracdsl worker_task>', 'exec')) or run_batch(*arguments)"


@contextlib.contextmanager
def connected(scheduler: object) -> Iterator[Client]:
    """A client for an address, a cluster or a client. Only one that is opened here is closed."""
    distributed = import_extra("distributed", "cluster", "A sweep on a Dask cluster")
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise UsageError(
                "the Dask client is closed or asynchronous. A sweep needs a running, blocking one."
            )
        yield scheduler
        return
    client = _open_client(scheduler)
    try:
        yield client
    finally:
        _close_quietly(client)


def _open_client(scheduler: object) -> Client:
    from distributed import Client

    is_address = isinstance(scheduler, str) and bool(scheduler.strip())
    is_cluster = hasattr(scheduler, "scheduler_address")
    if not is_address and not is_cluster:
        raise UsageError(
            f"scheduler is a Dask scheduler's address, a client or a cluster, not {scheduler!r}"
        )
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(
            f"{scheduler} is no scheduler address, which is like tcp://HOST:8786: {error}"
        ) from None
    except (OSError, RuntimeError) as error:
        raise FracError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _close_quietly(client: Client) -> None:
    """Close the client without the traceback that it logs if its scheduler is gone."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(drop)
    try:
        with contextlib.suppress(OSError):
            client.close(timeout=_CLOSE_SECONDS)
    finally:
        logger.removeFilter(drop)


class Cluster:
    """The `Workers` of a Dask cluster, which may come and go."""

    batch_seconds = 0.4  # longer than on threads, since each batch travels

    def __init__(self, job: Job, client: Client) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._task_source = inspect.getsource(worker_task)
        self._packed_job = zlib.compress(pickle.dumps(job))
        self._software = required_software(job.has_r0)
        self._threads: int | None = None  # of all the workers, at the last count
        self._counted_at = -math.inf
        self._losses_in_a_row = 0

    def slots(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._count_threads()
        return self._slots_at_last_count()

    def _slots_at_last_count(self) -> int:
        """How many batches to keep in hand. With no workers, a few wait for the first to come."""
        return _SLOTS_PER_THREAD * (self._threads or 1)

    def _count_threads(self) -> None:
        with self._talking_to_the_scheduler():
            threads = sum(self._client.nthreads().values())
        if threads == 0 and self._threads != 0:
            warn("the cluster has no workers, so the sweep waits for one")
        self._threads = threads
        self._counted_at = time.monotonic()

    def submit(self, points: Floats, seconds: float) -> Future[Batch]:
        arguments = (self._software, self._packed_job, pickle.dumps(points), seconds)
        task = functools.partial(eval, _TASK, {"source": self._task_source, "arguments": arguments})
        name = f"fracdsl_sweep-{uuid.uuid4()}"  # for Dask's logs and dashboard
        with self._talking_to_the_scheduler():
            future: Future[Batch] = self._executor.submit(task, key=name)
        return future

    def result(self, future: Future[Batch]) -> Batch | None:
        error = CancelledError() if future.cancelled() else future.exception()
        if error is None:
            self._losses_in_a_row = 0
            return future.result()
        if _is_from_the_job(error):
            raise error
        if isinstance(error, ImportError):
            raise FracError(
                f"{error}. Give every worker the software of this client, and restart it."
            ) from None
        if not isinstance(error, _cluster_failures()):
            raise error
        self._count_a_loss(error)
        return None

    def _count_a_loss(self, error: BaseException) -> None:
        self._losses_in_a_row += 1
        if self._losses_in_a_row > _MOST_LOST_ROUNDS * self._slots_at_last_count():
            raise FracError(
                f"the Dask cluster keeps losing runs: {type(error).__name__}: {error}"
            ) from None

    def stop(self) -> None:
        """Do nothing: a worker cannot be reached within a batch, which soon ends by itself."""

    @contextlib.contextmanager
    def _talking_to_the_scheduler(self) -> Iterator[None]:
        """Wrap one call of the client, and turn a lost connection into a `FracError`."""
        lost = "the connection to the Dask scheduler was lost"
        if self._client.status != "running":
            raise FracError(lost)
        try:
            yield
        except Exception as error:  # a client that closes during the call raises many kinds
            if isinstance(error, OSError) or self._client.status != "running":
                raise FracError(lost) from None
            raise


def _is_from_the_job(error: BaseException) -> bool:
    """Whether the job raised this error, going by the note that `run_batch` adds.

    The type does not tell: our own code may raise an OSError or an ImportError too.
    """
    notes = getattr(error, "__notes__", ())
    return any(note.startswith(worker_task.JOB_ERROR_NOTE) for note in notes)


def _cluster_failures() -> tuple[type[BaseException], ...]:
    """What Dask raises for a task that it could not run. Timeouts and closed comms are OSErrors."""
    from distributed import scheduler

    # Its executor raises ValueError for a task whose scheduler closes just as the result is read.
    failures = [CancelledError, OSError, ValueError, scheduler.KilledWorker]
    if hasattr(scheduler, "NoWorkerError"):  # not in every supported version of Dask
        failures.append(scheduler.NoWorkerError)
    return tuple(failures)
