"""What a formula has learnt from the fitted rows, and needs again for new ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from phtt._errors import InputError


@dataclass
class Learnt:
    """Plain data: numbers, labels, and lists, arrays and dictionaries of them."""

    # By column: its "kind", and a categorical's "categories" and whether they are "ordered".
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By categorical factor: its levels, and the values that stood only in rows left out.
    levels: dict[str, list[Any]] = field(default_factory=dict)
    unused: dict[str, list[Any]] = field(default_factory=dict)
    # By expression: a statistic such as x.mean(), or the state of a scaling or a spline.
    statistics: dict[str, Any] = field(default_factory=dict)
    # By expression that reads other rows in a way that cannot be kept: a digest of what it read.
    pooled: dict[str, str] = field(default_factory=dict)
    within_units: dict[str, str] = field(default_factory=dict)

    def require_unitwise(self) -> None:
        """Refuse the terms that would differ from one chunk of units to the next."""
        for expression in (*self.statistics, *self.pooled):
            raise InputError(
                f"{expression!r} may depend on other units, so it would differ between chunks or "
                "partitions; make it a column first"
            )
