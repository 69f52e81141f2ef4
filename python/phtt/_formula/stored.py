"""What a file's formula must be like. All is told from its tree, and nothing is evaluated."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from phtt._errors import InputError, listed
from phtt._formula.learnt import Learnt
from phtt._formula.limits import MOST_COLUMNS, UNKNOWN
from phtt._formula.scope import NO_VALUE, Scope, names_read
from phtt._formula.syntax import Formula, Side, parse
from phtt._formula.table import TYPES, known_function

_MOST_CHARACTERS = 100_000
_MOST_PRODUCTS = 40_000  # That are formed in expanding the terms, or in coding their categories.
_MOST_NESTING = 100_000  # The sum of the depths of all nodes.


def checked_formula(text: str, learnt: Learnt, constants: Mapping[str, Any]) -> Formula:
    """Raises unless the formula keeps to the table and the bounds, and agrees with `learnt`."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"it has over {_MOST_CHARACTERS:,} characters")
    formula, scope = parse(text, _MOST_PRODUCTS), Scope(learnt.columns, constants)
    nodes = scope.walk(formula)
    for node, step, _ in nodes:
        if not (step.known.stored if step else _is_plain(node, scope)):
            raise InputError(f"{ast.unparse(node)[:80]!r} {UNKNOWN}")
    codings = sum(2 ** len(learnt.levels.keys() & term) for term, _ in formula.regressors.terms)
    if codings > _MOST_PRODUCTS or sum(depth for *_, depth in nodes) > _MOST_NESTING:
        raise InputError("its terms are nested too deeply, or have too many categorical factors")

    steps = {formula.key(node): (node, step) for node, step, _ in nodes if step}
    if strays := [
        *learnt.columns.keys() - names_read(*formula.trees).keys(),
        *learnt.levels.keys() - formula.regressors.trees.keys(),
        *{*learnt.statistics, *learnt.pooled, *learnt.within_units} - steps.keys(),
    ]:
        raise InputError(f"it lacks {listed(strays)}, which the file describes")
    for key, (node, (known, args, options)) in steps.items():
        state, parts = learnt.statistics.get(key, {}), known.learns.split()
        may_be_raw = "alpha" in parts and ("raw" in options or len(args) > 2)
        if not parts or (not state and (may_be_raw or key in learnt.pooled)):
            continue
        if state.keys() != set(parts) and learnt.columns.keys() & names_read(node).keys():
            raise InputError(f"the file lacks the {listed(parts)} of {key!r}")
        if any(np.size(each) > 2 * MOST_COLUMNS for each in state.values()):
            raise InputError(f"the file has too many numbers for {key!r}")
    return formula


def _is_plain(node: ast.expr, scope: Scope) -> bool:
    """Whether it is a column, a literal, a constant, a type or a function that a file may hold."""
    if isinstance(node, ast.Name) and any(node.id in names for names in (*scope, TYPES)):
        return True
    value = scope.constant(node)
    is_literal = isinstance(node, ast.Constant) or isinstance(value, float)
    return is_literal or (value is not NO_VALUE and getattr(known_function(value), "stored", False))


def require_names(side: Side, learnt: Learnt, names: list[str]) -> None:
    """Raises unless the terms could give columns with these names, in this order."""
    numeric = [term for term, _ in side.terms if term and not learnt.levels.keys() & term]
    single, given = {":".join(t).strip("`"): t for t in numeric}, {n.strip("`"): n for n in names}
    # Dummies and the columns of a matrix add brackets to their factors' names.
    others = [name for plain, name in given.items() if plain not in single]
    starts, joined = tuple(f + sign for f in side.trees for sign in ":["), "".join(others)
    if (
        [name for name in given if name in single] != [name for name in single if name in given]
        or not all("[" in name and name.startswith(starts) for name in others)
        or not all(name in given or any(f"{f}[" in joined for f in single[name]) for name in single)
    ):
        raise InputError(f"it does not give the file's variables, {listed(names)}")
