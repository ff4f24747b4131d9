"""Many random draws, evaluated in blocks on any number of workers.

Each block has its own seed, and its size depends on the data alone, so the draws do
not depend on how the blocks are shared out.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Seed
from ..inputs._options import check_count, check_flag

Job = Callable[[np.random.SeedSequence, int], Array]  # returns a column for each draw

LIMIT = 10_000_000
_CELLS = 250_000  # numbers in a block: few enough to stay in the cache
_WARM_UP = 30_000_000  # bytes, never touched
_TASK = 32  # blocks sent to a worker at once
_PATIENCE = 2.0  # seconds before a progress bar appears


class Plan(NamedTuple):
    """How many draws to make, and how."""

    draws: int
    entropy: list[int]
    n_jobs: int | None
    progress: bool | None

    def seed(self, block: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=(block,))


def plan(argument: str, draws: Any, rng: Seed, n_jobs: Any, progress: Any) -> Plan:
    """Check the options of a run, and take its seed from `rng`."""
    draws = check_count(argument, draws, LIMIT)
    if n_jobs is not None and (
        isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral)
    ):
        raise TypeError(f"n_jobs must be a whole number; got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must be positive, or -1 for every processor; got 0.")
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be None, a non-negative whole number or a "
            f"numpy.random.Generator; got {rng!r}."
        ) from error
    shown = None if progress is None else check_flag("progress", progress)
    workers = None if n_jobs is None else int(n_jobs)
    return Plan(draws, generator.integers(2**63, size=4).tolist(), workers, shown)


def block_size(rows: int, columns: int) -> int:
    """Return the number of draws in a block, for data of this shape."""
    wanted = max(_CELLS // rows, 8)
    affordable = min(2**21 // rows, 2**23 // (rows * columns), 2**17 // columns**2)
    return max(1, min(wanted, affordable))


def _receive(sent: Array) -> Job:
    """Unpack a job on a worker."""
    # After freeing an array this large, glibc keeps each block's memory for the next,
    # instead of returning it to the system and faulting it in again.
    np.empty(_WARM_UP, np.uint8)
    return pickle.loads(sent.data)


def _task(sent: Job | Array, run: Plan, size: int, blocks: range) -> Array:
    job = _receive(sent) if isinstance(sent, np.ndarray) else sent
    parts = [job(run.seed(i), min(size, run.draws - i * size)) for i in blocks]
    return np.concatenate(parts, axis=-1)


def draw(job: Job, run: Plan, size: int, label: str) -> Iterator[Array]:
    """Yield the job's columns for all the draws, in order, a few blocks at a time."""
    from joblib import Parallel, delayed, effective_n_jobs
    from tqdm import tqdm

    blocks = range(-(-run.draws // size))
    step = max(1, min(_TASK, len(blocks) // 8))
    bar = tqdm(
        total=run.draws,
        desc=label,
        unit=" draws",
        delay=0 if run.progress else _PATIENCE,
        disable=run.progress is False,
        leave=bool(run.progress),
    )
    with bar:
        # The first block is done here, so that workers receive what it prepared.
        part = _task(job, run, size, blocks[:1])
        bar.update(part.shape[-1])
        yield part
        if len(blocks) > 1:
            # As one array the job is pickled once, and joblib sends it to each worker
            # once, not with every task.
            alone = effective_n_jobs(run.n_jobs) == 1
            sent = job if alone else np.frombuffer(pickle.dumps(job), np.uint8)
            shares = (blocks[i : i + step] for i in blocks[1::step])
            tasks = (delayed(_task)(sent, run, size, share) for share in shares)
            workers = Parallel(run.n_jobs, return_as="generator", batch_size=1)
            parts = workers(tasks)
            try:
                for part in parts:
                    bar.update(part.shape[-1])
                    yield part
            finally:
                # Interrupted, joblib stops its workers quietly; closed, it would warn.
                with suppress(KeyboardInterrupt):
                    parts.throw(KeyboardInterrupt())
