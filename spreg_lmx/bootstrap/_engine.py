"""Many random draws, evaluated in blocks on any number of workers.

Each block has its own seed, and its size depends on the data alone, so the draws do
not depend on how the blocks are shared out.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral
from typing import NamedTuple

import numpy as np

from .._typing import Array, Seed
from ..inputs._layout import Dataset
from ..inputs._options import check_count, check_flag
from ._progress import progress_bar

Blocks = Iterable[tuple[np.random.SeedSequence, int]]  # the seed and size of each
# A job yields an array for each block, with a column for each draw. As a generator it
# holds one block's arrays until the next replaces them, so their memory is reused.
Job = Callable[[Blocks], Iterator[Array]]

LIMIT = 10_000_000
_CELLS = 250_000  # numbers in a block: few enough to stay in the cache
_FEWEST = 8  # draws in a block, to spread the cost of reading W, if memory allows:
_MOST_RESPONSES = 2**21  # numbers in the block itself,
_MOST_DESIGNS = 2**23  # in its designs, where each draw has its own,
_MOST_PRODUCTS = 2**17  # and in their cross products
_TASK = 32  # blocks sent to a worker at once


class Plan(NamedTuple):
    """How many draws to make, and how."""

    draws: int
    entropy: list[int]
    n_jobs: int | None
    progress: bool | None

    def seed(self, block: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=(block,))


def plan(
    argument: str, draws: int, rng: Seed, n_jobs: int | None, progress: bool | None
) -> Plan:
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


def block_size(data: Dataset) -> int:
    """Return the number of draws in a block; it decides what a seed draws."""
    rows = data.y.size  # a null model's fit may write the time effects out
    columns = data.x.shape[2] + data.time_effects * (data.shape[1] - 1)
    affordable = min(
        _MOST_RESPONSES // rows,
        _MOST_DESIGNS // (rows * columns),
        _MOST_PRODUCTS // columns**2,
    )
    return max(1, min(max(_CELLS // rows, _FEWEST), affordable))


def _evaluate(job: Job, run: Plan, size: int, blocks: range) -> Iterator[Array]:
    return job((run.seed(i), min(size, run.draws - i * size)) for i in blocks)


def _on_worker(pickled: Array, run: Plan, size: int, blocks: range) -> Array:
    parts = _evaluate(pickle.loads(pickled.data), run, size, blocks)
    return np.concatenate(list(parts), axis=-1)


def _parts(job: Job, run: Plan, size: int) -> Iterator[Array]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()  # Dask's takes its whole cluster
    workers = backend.effective_n_jobs(run.n_jobs or configured or 1)
    blocks = range(-(-run.draws // size))
    # The first block is done here, so that workers receive what it prepared.
    here, blocks = (blocks, blocks[:0]) if workers == 1 else (blocks[:1], blocks[1:])
    yield from _evaluate(job, run, size, here)
    if not blocks:
        return
    # As one array the job is pickled once, and joblib shares it between the tasks.
    pickled = np.frombuffer(pickle.dumps(job), np.uint8)
    step = min(_TASK, -(-len(blocks) // (4 * workers)))
    shares = [blocks[i : i + step] for i in range(0, len(blocks), step)]
    with Parallel(run.n_jobs, batch_size=1) as parallel:
        # In rounds, since not every backend can hand its results over as they come.
        for i in range(0, len(shares), 2 * workers):
            yield from parallel(
                delayed(_on_worker)(pickled, run, size, share)
                for share in shares[i : i + 2 * workers]
            )


def draw(job: Job, run: Plan, size: int, label: str) -> Iterator[Array]:
    """Yield the job's columns for all the draws, in order, a few blocks at a time."""
    with progress_bar(label, run.draws, "draws", run.progress) as advance:
        for part in _parts(job, run, size):
            advance(part.shape[-1])
            yield part
