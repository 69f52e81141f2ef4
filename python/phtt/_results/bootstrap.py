"""The result of `Fit.bootstrap`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phtt._native import core

if TYPE_CHECKING:
    import pandas as pd

    from phtt._core import BootstrapRecord


class Bootstrap:
    """The parameters of refits to resampled units or clusters."""

    def __init__(self, record: BootstrapRecord, names: list[str], clusters: int = 0) -> None:
        self._record = record
        self._names = names
        self._clusters = clusters  # How many there are; 0 if units were drawn.

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each draw that was kept, and one column for each parameter."""
        import pandas as pd

        return pd.DataFrame(self._record["draws"], columns=self._names, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """The draws' standard deviations."""
        import pandas as pd

        return pd.Series(self._record["std_errors"], self._names, name="std_error", copy=True)

    @property
    def skipped(self) -> int:
        """How many draws left a slope unidentified, or did not converge."""
        return self._record["skipped"]

    def conf_int(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals of level 1 - alpha, in the columns lower and upper."""
        import pandas as pd

        ends = core.percentile_intervals(self._record, alpha)
        return pd.DataFrame(ends, self._names, ["lower", "upper"])

    def __repr__(self) -> str:
        table = self.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        table.insert(0, "std_error", self._record["std_errors"])
        kept = len(self._record["draws"])
        drawn = f"{self._clusters} clusters" if self._clusters else "units"
        return f"Bootstrap over {drawn}: {kept} draws, {self.skipped} skipped\n{table}"
