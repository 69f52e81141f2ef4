"""What each estimator, error type and criterion needs and does, by name. The core defines them."""

from phtt._errors import InputError, listed
from phtt._native import core

_tables = core.tables()
ESTIMATORS = {row["name"]: row for row in _tables["estimators"]}
ERROR_TYPES = {row["name"]: row for row in _tables["error_types"]}
CRITERIA = {row["name"]: row for row in _tables["criteria"]}

_ALIASES = {row["alias"]: name for name, row in ERROR_TYPES.items() if row["alias"]}
IID = _ALIASES["iid"]  # The error type of a first fit.


def error_type_name(error_type: object) -> str:
    """The key in `ERROR_TYPES` for what a caller gave: a number, a name or an alias."""
    given = str(error_type)
    name = _ALIASES.get(given, given)
    if name not in ERROR_TYPES:
        numbers = [each for each in ERROR_TYPES if each.isdecimal()]
        words = [*_ALIASES, *(each for each in ERROR_TYPES if not each.isdecimal())]
        raise InputError(
            f"error_type must be {numbers[0]} to {numbers[-1]}, or one of "
            f"{listed(words, len(words))}; got {error_type!r}"
        )
    return name
