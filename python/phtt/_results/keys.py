"""The keys of a batch's fits, and how messages name them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from phtt._errors import show

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Keys:
    """A key of several parts is a tuple. A window's last part is its last period."""

    values: list[Any]
    names: list[Any]  # Of the parts; empty if they have none.
    rolling: bool

    @property
    def noun(self) -> str:
        return "windows" if self.rolling else "groups" if self.names else "panels"

    def group_of(self, key: Any) -> tuple[Any, ...]:
        parts = key if isinstance(key, tuple) else (key,)
        return parts[:-1] if self.rolling else parts

    def describe(self, key: Any) -> str:
        """Such as "market 'north', window ending 2019"."""
        group = self.group_of(key)
        if self.names:
            said = [f"{n or 'group'} {show(v)}" for n, v in zip(self.names, group, strict=False)]
        else:
            said = [f"panel {', '.join(map(show, group))}"]
        last = key[-1] if self.rolling and isinstance(key, tuple) else key
        if self.rolling and last is not None:
            said.append(f"window ending {show(last)}")
        return ", ".join(said)

    def index(self) -> pd.Index:
        import pandas as pd

        lengths = {len(key) if isinstance(key, tuple) else 1 for key in self.values}
        parts = len(self.names) or (lengths.pop() if len(lengths) == 1 else 1)
        if parts == 1:
            name = self.names[0] if self.names else "panel"
            return pd.Index(self.values, name=name, tupleize_cols=False)
        names = self.names or ["panel", *[None] * (parts - 2), "period" if self.rolling else None]
        # As objects, so that a missing period does not turn whole numbers into floats.
        columns = [pd.Index([key[k] for key in self.values], object) for k in range(parts)]
        codes, levels = zip(*(column.factorize() for column in columns), strict=True)
        return pd.MultiIndex([level.infer_objects() for level in levels], codes, names=names)
