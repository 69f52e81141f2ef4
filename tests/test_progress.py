"""A long call shows a bar where someone watches, and nowhere else."""

import io
import multiprocessing
import os
import signal
import struct
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import phtt
from phtt import _progress

pytestmark = pytest.mark.one_build


class Terminal(io.StringIO):
    def isatty(self):
        return True


def drawn(stream=None, steps=(("draws", 7, 99),), after=2.1):
    """What a watcher writes, when its steps come `after` so many seconds."""
    stream = Terminal() if stream is None else stream
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr(_progress, "monotonic", lambda: 0)
        watcher = _progress.Watcher()
        patch.setattr(_progress, "monotonic", lambda: after)
        assert all(watcher.update(*step) for step in steps)
        watcher.close()
    return stream.getvalue()


def test_the_bar_comes_after_two_seconds_and_is_wiped():
    assert drawn(after=1.9) == ""
    text = drawn()
    assert "draws" in text
    assert "7/99" in text
    assert text.rstrip("\r").split("\r")[-1].isspace()


def test_stages_follow_each_other_and_may_have_no_total():
    text = drawn(steps=[("iterations", 5, 500), ("iterations", 2, 500), ("passes", 3, 0)])
    assert text.index("5/500") < text.index("2/500") < text.index("passes: 3")


@pytest.mark.parametrize("n_threads", [1, 2])
def test_the_steps_within_a_draw_do_not_replace_the_bar_of_the_draws(n_threads, monkeypatch):
    stages = []

    def note(self, stage, done, total):
        stages.append(stage)
        if len(stages) == 10:
            raise KeyboardInterrupt
        return True

    fit = phtt.eup(phtt.datasets.simulate(100, 500).panel, factor_dim=3)
    monkeypatch.setattr(_progress.Watcher, "update", note)
    with pytest.raises(KeyboardInterrupt):
        fit.bootstrap(1_000_000, n_threads=n_threads)
    assert set(stages[stages.index("draws") :]) == {"draws"}


def test_a_log_gets_no_bar_but_a_notebook_does(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert drawn(io.StringIO()) == ""
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert "7/99" in drawn(io.StringIO())


def test_a_missing_or_closed_stream_is_not_watched(monkeypatch):
    closed = io.StringIO()
    closed.close()
    for stream in (None, closed):
        monkeypatch.setattr(sys, "stderr", stream)
        assert not _progress.watched()


def test_other_threads_and_processes_show_no_bar():
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(1), ProcessPoolExecutor(1, spawn)):
        with pool:
            assert pool.submit(drawn).result() == ""


def test_a_fit_in_a_batch_shows_no_bar_and_stops_once_abandoned(monkeypatch):
    token = _progress.batch.set(b"key")
    try:
        assert drawn() == ""
        monkeypatch.setattr(_progress, "abandoned", {b"key"})
        assert not _progress.Watcher().update("draws", 1, 2)
    finally:
        _progress.batch.reset(token)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_real_call_draws_in_a_terminal_and_ctrl_c_wipes_the_bar():
    import fcntl
    import termios

    code = """if True:
        import signal, sys, phtt
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.alarm(60)  # Ends the test if no bar comes.
        phtt._progress.SECONDS_BEFORE_BAR = 0.1
        fit = phtt.eup(phtt.datasets.simulate(100, 500).panel, factor_dim=3)
        try:
            fit.bootstrap(1_000_000)
        except KeyboardInterrupt:
            sys.stderr.write("stopped")
    """
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    with subprocess.Popen([sys.executable, "-c", code], stderr=theirs) as process:
        os.close(theirs)
        text = b""
        while text.count(b"/1000000") < 2:
            text += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while not text.endswith(b"stopped"):
            text += os.read(ours, 4096)
    os.close(ours)
    assert text.removesuffix(b"stopped").rstrip(b"\r").split(b"\r")[-1].isspace()
