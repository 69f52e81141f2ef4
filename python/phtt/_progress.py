"""Progress bars for long calls, and the stopping of calls that nobody waits for."""

from __future__ import annotations

import sys
import threading
from contextvars import ContextVar
from time import monotonic
from typing import Any

SECONDS_BEFORE_BAR = 2  # Quick work shows no progress bar.

# The key of the fit_many call that this thread works for, and the keys of calls that have ended
# early.
batch: ContextVar[bytes | None] = ContextVar("batch", default=None)
abandoned: set[bytes] = set()


def watched() -> bool:
    """Whether output goes to a terminal or a notebook, and not to a log."""
    try:
        return sys.stderr.isatty() or "ipykernel" in sys.modules
    except (AttributeError, ValueError):  # The stream is missing or closed.
        return False


def batch_bar(progress: bool | None, total: int | None) -> Any:
    """The bar of fit_many, which counts panels."""
    from tqdm import tqdm

    if progress is not None:
        return tqdm(total=total, unit="fit", disable=not progress)
    return tqdm(total=total, unit="fit", delay=SECONDS_BEFORE_BAR, disable=not watched())


def _in_worker() -> bool:
    """Any thread or process but the main one counts: their bars would overwrite each other."""
    import multiprocessing

    return (
        batch.get() is not None
        or threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process() is not None
    )


class Watcher:
    """Follows one call of the core, which makes it only once the call has run for a while."""

    def __init__(self) -> None:
        self._due = monotonic() + SECONDS_BEFORE_BAR
        self._bar: Any = None
        self._counting: tuple[str, int] | None = None  # The bar's stage and total.

    def update(self, stage: str, done: int, total: int) -> bool:
        """Show the progress, and say whether to go on. `total` is an upper bound, or 0."""
        if batch.get() in abandoned:
            return False
        if monotonic() >= self._due and not _in_worker() and watched():
            self._show(stage, done, total)
        return True

    def close(self) -> None:
        """Wipe the bar: a stage often ends short of its bound, which would look like a failure."""
        if self._bar is not None:
            self._bar.close()
        self._bar = self._counting = None

    def _show(self, stage: str, done: int, total: int) -> None:
        from tqdm import tqdm

        if self._counting == (stage, total) and done >= self._bar.n:
            self._bar.update(done - self._bar.n)
            return
        self.close()
        # With miniters=0 the clock runs on during a long step; smoothing=0 gives the mean rate.
        self._bar = tqdm(
            desc=stage, total=total or None, initial=done, leave=False, miniters=0, smoothing=0
        )
        self._counting = (stage, total)
