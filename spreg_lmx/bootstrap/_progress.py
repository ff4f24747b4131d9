"""A progress bar that appears only when a call turns out to be long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_PATIENCE = 2.0  # seconds before a bar appears
_TICK = 1.0  # seconds between two looks at the clock


@contextmanager
def progress_bar(
    label: str, total: int | None, unit: str, shown: bool | None = None
) -> Iterator[Callable[[int], object]]:
    """Yield the function that counts finished steps.

    One step, such as a factorization, may take minutes. So a thread keeps the bar's
    clock running, and brings the bar up in the middle of a step.
    """
    from tqdm import tqdm

    with tqdm(
        total=total,
        desc=label,
        unit=f" {unit}",
        delay=0 if shown else _PATIENCE,
        disable=shown is False,
        leave=bool(shown),
        miniters=0,
        smoothing=0,  # the rate is the mean so far, which a tick does not disturb
    ) as bar:
        done = Event()

        def tick() -> None:
            while not done.wait(_TICK):
                bar.update(0)

        (clock := Thread(target=tick, daemon=True)).start()
        try:
            yield bar.update
        finally:
            done.set()
            clock.join()
