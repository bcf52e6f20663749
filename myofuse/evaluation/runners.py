"""Running batches of cells: in this process, in local workers, or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from pickle import PicklingError
from typing import Any, TypeAlias

from myofuse.evaluation.cells import Batch, Cell
from myofuse.evaluation.provenance import code_version
from myofuse.signals.arrays import whole
from myofuse.signals.errors import FileAccessError, InvalidValueError, import_extra, warn

_Cells: TypeAlias = Generator[tuple[str, Cell], None, None]
_DIED = "Its worker process died each time. It may need more memory."
_CONNECT_SECONDS = 15
_CHECK_SECONDS = 2.0  # between looks at the workers, while a study waits


def run_batches(batches: Sequence[Batch], *, jobs: int = 1, scheduler: str | None = None) -> _Cells:
    """Return every cell with its key, in the order in which they finish.

    The work of a worker that dies is done again. A cell that kills every worker it is given to
    comes back as a failure.
    """
    if jobs != -1:
        whole("jobs", jobs)
    if scheduler is not None and jobs != 1:
        raise InvalidValueError(
            f"jobs={jobs} has no effect with a scheduler, whose workers do the work. Give one."
        )
    if not batches or (scheduler is None and jobs == 1):
        return (item for batch in batches for item in batch.run())
    return _on_cores(batches, jobs) if scheduler is None else _on_cluster(batches, scheduler)


def _run(number: int, batch: Batch, version: str) -> tuple[int, list[tuple[str, Cell]]]:
    if version != code_version():
        raise InvalidValueError(
            f"A worker runs myofuse {code_version()}, but this process runs {version}. "
            "Install the same on all of them, and restart any that ran before the change."
        )
    return number, list(batch.run())


def _on_cores(batches: Sequence[Batch], jobs: int) -> _Cells:
    from joblib import Parallel, delayed, effective_n_jobs

    waiting = dict(enumerate(batches))
    while waiting:
        tasks = [delayed(_run)(number, batch, code_version()) for number, batch in waiting.items()]
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for number, cells in pool(tasks):
                del waiting[number]
                yield from cells
        except PicklingError as error:
            raise InvalidValueError(
                f"A recipe cannot be sent to another process, so use jobs=1. {error}"
            ) from error
        except BrokenExecutor:
            # One death ends the whole pool, and any of the batches under way may be the cause.
            if len(batches) == 1:
                break
            for number in list(waiting)[: effective_n_jobs(jobs)]:
                yield from _on_cores([waiting.pop(number)], jobs)
    for batch in waiting.values():
        yield from _after_death(batch, jobs)


def _after_death(batch: Batch, jobs: int) -> _Cells:
    """Give each cell a last try, alone in a worker."""
    from joblib import Parallel, delayed

    for key, single in zip(batch.recipes, batch.singles(), strict=True):
        try:
            yield from Parallel(jobs)([delayed(_run)(0, single, code_version())])[0][1]
        except BrokenExecutor:
            yield key, single.failure(_DIED)


def _on_cluster(batches: Sequence[Batch], scheduler: str) -> _Cells:
    distributed = import_extra("distributed", extra="cluster", purpose="Running on a cluster")
    import dask

    waiting = deque(batches)
    running = dict[Any, Batch]()
    # The data travel inside each task. Scattered data would be lost with the worker that held it.
    quiet = {"distributed.admin.large-graph-warning-threshold": "1TB"}
    try:
        with (
            dask.config.set(quiet),
            distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client,
        ):
            _await_worker(client, scheduler)
            finished = distributed.as_completed(loop=client.loop)
            while waiting or running:
                room = 2 * max(len(client.nthreads()), 1) - len(running)
                for batch in [waiting.popleft() for _ in range(min(room, len(waiting)))]:
                    future = client.submit(_run, 0, batch, code_version(), pure=False)
                    running[future] = batch
                    finished.add(future)
                batch = running.pop(future := _next_result(finished, client, scheduler))
                try:
                    yield from future.result()[1]
                except distributed.KilledWorker:
                    if len(batch.recipes) > 1:
                        waiting += batch.singles()
                    else:
                        yield from ((key, batch.failure(_DIED)) for key in batch.recipes)
    except InvalidValueError:
        raise
    except (OSError, ValueError, distributed.CancelledError) as error:
        raise FileAccessError(
            f"Cannot use the Dask scheduler at {scheduler!r}: {error}. "
            "Check the address, such as tcp://127.0.0.1:8786, and that it is running."
        ) from error


def _next_result(finished: Any, client: Any, scheduler: str) -> Any:
    """Return the next future that is done. Meanwhile, watch the workers that come and go."""
    checked = time.monotonic()
    is_staffed = True
    while not finished.has_ready():
        time.sleep(0.01)
        if time.monotonic() - checked > _CHECK_SECONDS:
            was_staffed = is_staffed
            is_staffed = _count_workers(client) > 0
            if was_staffed and not is_staffed:
                warn(
                    f"The scheduler at {scheduler} has lost its workers, and the study waits for "
                    "one. A worker that ends at its first task may have another version of Dask."
                )
            checked = time.monotonic()
    return next(finished)


def _await_worker(client: Any, scheduler: str) -> None:
    """Wait before any task is sent, so that an unfit worker is seen before a task ends it."""
    if not _count_workers(client):
        warn(f"The scheduler at {scheduler} has no workers yet. The study waits for one.")
        # An adaptive cluster starts a worker only for a task. No worker can be sent this one.
        call = client.submit(int, resources={"myofuse is waiting": 1}, pure=False)
        while not _count_workers(client):
            time.sleep(_CHECK_SECONDS)
        call.cancel()


def _count_workers(client: Any) -> int:
    """Refuse a worker with another version of Dask, which would die or stall at its first task."""
    versions = client.get_versions()
    ours = versions["client"]["packages"]["distributed"]
    for address, worker in versions["workers"].items():
        if (theirs := worker["packages"]["distributed"]) != ours:
            raise InvalidValueError(
                f"The worker at {address} runs Dask {theirs}, but this process runs {ours}. "
                f'Install the same on all of them: pip install "dask[distributed]=={ours}"'
            )
    return len(client.nthreads())
