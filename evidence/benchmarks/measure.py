"""Timing, peak memory, and the rows of the table."""

import contextlib
import io
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

HEADER = ("Benchmark", "Measured", "Result")
_QUICK = "EVIDENCE_QUICK"  # in the environment, so that child processes see it too


def shortened(quick):
    """Return a context in which a quick run takes one turn, on small data."""
    return patch.dict(os.environ, {_QUICK: "1"} if quick else {})


def size(full, quick):
    """Return a size or a count, or its small stand-in during a quick run."""
    return min(full, quick) if _QUICK in os.environ else full


def machine():
    packages = ", ".join(f"{p} {version(p)}" for p in ("spreg", "numpy", "scipy"))
    return (
        f"Measured on one thread of a {os.cpu_count()}-core {platform.machine()} "
        f"machine with Python {platform.python_version()}, {packages}."
    )


@contextlib.contextmanager
def quiet():
    """Silence spreg's printing, progress bars and warnings."""
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        yield


def seconds(*calls, repeats=7, clock=time.process_time):
    """Return the best time of each call; they take turns, so that noise is shared.

    The time is this process's own, which other programs on the machine barely change.
    A call that has workers needs the wall `clock`.
    """
    best = [float("inf")] * len(calls)
    for _ in range(size(repeats, 1)):
        for i, call in enumerate(calls):
            with quiet():
                start = clock()
                call()
                best[i] = min(best[i], clock() - start)
    return best


def _with_peak(function, arguments):
    value, status = function(*arguments), Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak as well
        return value, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def alone(function, *arguments):
    """Call a function in a new process; return its value and the peak memory in GB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _against(one, two):
    return f"{one:.3g} s against {two:.3g} s"


def slower(name, ours, theirs):
    """Return the row of a ratio that should be small."""
    return name, _against(ours, theirs), f"{ours / theirs:.2f} times as long"


def faster(name, ours, theirs):
    """Return the row of a ratio that should be large."""
    ratio = theirs / ours
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.1f}"
    return name, _against(ours, theirs), f"{shown} times faster"


def memory(name, elapsed, peak):
    """Return the row of a peak memory."""
    return name, f"{elapsed:.3g} s", f"{peak:.2f} GB"
