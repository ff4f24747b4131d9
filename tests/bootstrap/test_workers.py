"""Long runs: workers, a Dask cluster, progress, Ctrl-C and memory."""

import itertools
import re
import signal
import subprocess
import sys
import threading
import tracemalloc
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import tqdm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import spreg_lmx as lmx

from ..cases import draw


@pytest.fixture(scope="module")
def data():
    """Return data large enough for sparse factors, which cannot be pickled."""
    return lmx.CrossSection(*draw(units=400)), lmx.designs.lattice_weights(20, 20)


def _draws(data, **options):
    tests = ["error", "robust_lag", "error_given_lag"]
    results = lmx.lm_bootstrap(*data, tests=tests, n_resamples=3200, rng=3, **options)
    return np.array([result.null_distribution for result in results.values()])


def _rates(data, **options):
    return lmx.simulate_size(*data, tests="lag", n_replications=2000, rng=1, **options)


@pytest.fixture(scope="module")
def alone(data):
    return _draws(data), _rates(data)


@pytest.mark.parametrize(
    ("backend", "n_jobs"),
    [("loky", 2), ("threading", 2), ("multiprocessing", 2), ("multiprocessing", 1)],
)
def test_every_backend_gives_the_same_draws(data, alone, backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        assert_allclose(_draws(data, n_jobs=n_jobs), alone[0], atol=1e-9)
        assert_frame_equal(_rates(data, n_jobs=n_jobs), alone[1])


def test_a_dask_cluster_gives_the_same_draws(data, alone):
    from distributed import Client, LocalCluster, get_task_stream

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **settings) as cluster,
        Client(cluster),
        get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        remote = _draws(data)
    assert len(stream.data) >= 4
    assert_allclose(remote, alone[0], atol=1e-9)


def _set_clock(monkeypatch, step):
    """Make `step` seconds pass between any two looks of a bar at its clock."""
    monkeypatch.setattr("tqdm.std.time", itertools.count(1.0, step).__next__)


@pytest.mark.parametrize(
    ("progress", "step", "shown"),
    [(None, 0, False), (None, 10, True), (False, 10, False), (True, 0, True)],
)
def test_the_bar_waits_for_a_long_run(data, capsys, monkeypatch, progress, step, shown):
    _set_clock(monkeypatch, step)
    lmx.lm_bootstrap(*data, tests="error", n_resamples=400, rng=0, progress=progress)
    assert bool(text := capsys.readouterr().err) == ("Bootstrap" in text) == shown


def test_the_bar_comes_up_in_the_middle_of_a_step(columbus, monkeypatch):
    written, update = threading.Event(), tqdm.tqdm.update

    def slowly(bar, steps):
        """End no step before the bar has shown."""
        assert not steps or written.wait(60)
        return update(bar, steps)

    stream = SimpleNamespace(write=lambda _: written.set(), flush=lambda: None)
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("tqdm.tqdm.update", slowly)
    _set_clock(monkeypatch, 10)
    lmx.lm_bootstrap(*columbus, tests="error", n_resamples=9)
    assert written.is_set()


def test_the_fits_and_an_interval_have_bars(columbus, capsys, monkeypatch):
    _set_clock(monkeypatch, 10)
    lmx.lm_bootstrap(*columbus, n_resamples=9)
    lmx.confidence_interval(*columbus, "lag")
    shown = capsys.readouterr().err
    assert "Fitting" in shown and "Interval" in shown


_INTERRUPTED = """
import signal, sys, time
import joblib
import numpy as np

def endless(*task):
    print("working", file=sys.stderr, flush=True)
    time.sleep(600)

jobs, draws = map(int, sys.argv[1:])
if draws < 1000:  # three blocks: one is done here, and one by each worker
    joblib.delayed = lambda _function, task=joblib.delayed(endless): task
import spreg_lmx as lmx

signal.signal(signal.SIGINT, signal.default_int_handler)
data = lmx.CrossSection(*np.random.default_rng(0).normal(size=(2, 900)))
w = lmx.designs.lattice_weights(30, 30)
try:
    lmx.lm_bootstrap(
        data, w, tests="lag", n_resamples=draws, n_jobs=jobs, progress=True
    )
except KeyboardInterrupt:
    again = lmx.lm_bootstrap(data, w, n_resamples=9, progress=False)
    print("stopped", len(again["lag"].null_distribution))
"""
_UNDER_WAY = r"\d{4}/10000000"
_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def _interrupt(jobs, draws, cue):
    """Press Ctrl-C once the cue has been printed, and return the rest of stderr."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", _INTERRUPTED, str(jobs), str(draws)]
    with subprocess.Popen(command, **pipes) as child:
        try:
            next(
                seen
                for seen in itertools.accumulate(child.stderr)
                if re.search(cue, seen)
            )
            child.send_signal(signal.SIGINT)
            # The pipes close only when the workers, which share them, have gone too.
            out, err = child.communicate(timeout=120)
        finally:
            child.kill()
    assert (child.returncode, out) == (0, "stopped 9\n")
    return err


@_posix
@pytest.mark.parametrize(
    ("jobs", "draws", "cue"),
    [(1, 10**7, _UNDER_WAY), (2, 800, r"(?s)working.*working")],
    ids=["alone", "while the workers are busy"],
)
def test_ctrl_c_stops_cleanly(jobs, draws, cue):
    err = _interrupt(jobs, draws, cue)
    assert "Traceback" not in err and "Warning" not in err


@_posix
def test_ctrl_c_stops_while_tasks_are_handed_out():
    # loky may then look up a task that it has just cancelled. Nothing else may show.
    race = (
        r"Traceback.*\n(  .*\n)+?.*in add_call_item_to_queue\n(    .*\n)+KeyError: \d+"
    )
    err = re.sub(race, "", _interrupt(2, 10**7, _UNDER_WAY), count=1)
    assert "Traceback" not in err and "Warning" not in err


def test_ctrl_c_between_two_tasks_is_quiet_too(data, monkeypatch, recwarn):
    def interrupt(bar, count):
        bar.n += count
        if bar.n > 20_000:
            raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lmx.lm_bootstrap(*data, tests="error", n_resamples=10**6, n_jobs=2)
    assert not [w for w in recwarn if "cancelled" in str(w.message)]


def test_memory_grows_only_by_the_statistics_kept(data):
    peaks = []
    for count in (9, 2_000, 12_000):
        tracemalloc.start()
        lmx.lm_bootstrap(*data, tests="error", n_resamples=count, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 10_000 * 8 * 10  # the responses would be 400 a draw
