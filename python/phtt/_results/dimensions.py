"""The result of `opt_dim`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from phtt._rules import CRITERIA

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from phtt._core import DimensionsRecord


class OptDim:
    """Each criterion's choice of the number of factors. Printing it gives a table."""

    def __init__(self, record: DimensionsRecord, complete: bool = True) -> None:
        self._record = record
        self._complete = complete  # Whether the record has all eigenvalues.

    @property
    def dims(self) -> dict[str, int]:
        """The number of factors that each available criterion chooses."""
        choices = self._record["choices"]
        return {c["criterion"]: c["dimension"] for c in choices if c["dimension"] is not None}

    @property
    def unavailable(self) -> dict[str, str]:
        """The criteria that cannot be computed on this panel, each with the reason."""
        choices = self._record["choices"]
        return {c["criterion"]: c["reason"] for c in choices if c["dimension"] is None}

    @property
    def d_max(self) -> int:
        """The most factors that were considered. The KSS criteria may go beyond it."""
        return self._record["d_max"]

    @property
    def eigenvalues(self) -> pd.Series:
        """Those of W W' / (nT), for the matrix W; in descending order and numbered from 1.

        With gaps or weights W has none. In place of the first few stands the fall in the residual
        variance from each further factor, V(k - 1) - V(k), in descending order.
        """
        import pandas as pd

        values = self._record["eigenvalues"]
        return pd.Series(values, pd.RangeIndex(1, len(values) + 1), name="eigenvalue", copy=True)

    @property
    def curves(self) -> dict[str, pd.Series]:
        """Each available criterion's value at 0, 1, 2, ... factors."""
        import pandas as pd

        return {
            c["criterion"]: pd.Series(c["curve"], name=c["criterion"], copy=True).rename_axis(
                "factors"
            )
            for c in self._record["choices"]
            if c["dimension"] is not None
        }

    def plot(self) -> Figure:
        """The scree plot, with each criterion's choice marked."""
        from phtt._reports.plots import plot_scree  # Loads matplotlib.

        return plot_scree(self.eigenvalues, self.dims, self.d_max, self._complete)

    def __repr__(self) -> str:
        dims = self.dims
        by_source: dict[str, list[str]] = {}
        for name, criterion in CRITERIA.items():
            choices = by_source.setdefault(criterion["source"], [])
            if name in dims:
                choices.append(f"{name} {dims[name]}")
        width = max(map(len, by_source))
        lines = [f"Number of factors (d_max = {self.d_max})"]
        for source, choices in by_source.items():
            if choices:
                lines.append(f"{source:<{width}}  {', '.join(choices)}")
        lines += [f"{name} is unavailable: {why}" for name, why in self.unavailable.items()]
        return "\n".join(lines)
