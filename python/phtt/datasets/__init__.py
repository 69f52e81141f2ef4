"""Example data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from phtt.datasets._simulate import Simulation, simulate

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Simulation", "cigar", "simulate"]


def cigar() -> pd.DataFrame:
    """Cigarette demand in 46 US states from 1963 to 1992, one row for each state and year.

    The columns are `state`, `year` (63 to 92), `price` (per pack), `pop`, `pop16` (population
    above 16), `cpi` (1983 = 100), `ndi` (disposable income per head), `sales` (packs per head) and
    `pimin` (the lowest price in adjoining states).

    Source: Baltagi, B. H. and Levin, D. (1992), "Cigarette taxation: raising revenues and reducing
    consumption", Structural Change and Economic Dynamics 3, as the R package plm distributes it.
    """
    import pandas as pd

    return pd.read_csv(Path(__file__).with_name("cigar.csv"))
