"""All that comes from formulaic: the algebra of terms, scalings, splines and contrasts.

formulaic evaluates the Python code in a formula, so it is given none.
"""

from typing import Any

import formulaic
from formulaic.parser import DefaultFormulaParser
from formulaic.transforms import TRANSFORMS as TRANSFORMS
from formulaic.transforms.contrasts import Contrasts


def expanded(skeleton: str, most_products: int) -> list[list[list[str | float]]]:
    """The names and numbers of each term on each side of a formula. Raises ValueError."""
    try:
        _require_few_products(DefaultFormulaParser().get_ast(skeleton), most_products)
        parsed = formulaic.Formula(skeleton)
    except formulaic.errors.FormulaicError as error:
        raise ValueError(str(error).splitlines()[0]) from error
    except (AttributeError, TypeError) as error:
        raise ValueError("a bracket does not match, or an operator has no terms") from error
    sides: list[Any] = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise ValueError("it must be 'outcome ~ terms', or 'outcome ~ terms | effects'")
    read = {"lookup": str, "literal": float}
    return [[[read[f.eval_method.value](f.expr) for f in t.factors] for t in s] for s in sides]


def _require_few_products(root: Any, most: int) -> None:
    """Counts the terms that an expansion would form, before equal ones are merged."""
    nodes, products = [root], 0.0
    counts: dict[int, int] = {}
    for node in nodes:
        nodes += getattr(node, "args", [])
    for node in filter(lambda each: hasattr(each, "args"), reversed(nodes)):
        sign, sizes = node.operator.symbol, [counts.get(id(each), 1) for each in node.args]
        if sign in ("**", "^"):
            if not (power := str(node.args[1])).isdecimal() or int(power) > 64:
                raise ValueError("a power of terms must be a whole number from 1 to 64")
            counts[id(node)] = min(sizes[0] ** int(power), most + 1)
        else:
            counts[id(node)] = sum(sizes) * (sign != ":") + sizes[0] * sizes[-1] * (sign in "*/:in")
        products += counts[id(node)] / (100 if sign in "+-~|" else 1)  # A sum only copies terms.
        if products > most:
            raise ValueError(f"it expands to too many terms, by over {most:,} products")


def unwrapped(result: Any) -> tuple[Any, Any]:
    """What a function returned, without formulaic's wrapper, and the columns' names in that."""
    if not isinstance(result, formulaic.FactorValues):
        return result, None
    return result.__wrapped__, result.__formulaic_metadata__.column_names


def contrast(rule: Any, factor: str, levels: list[Any], reduced: bool) -> tuple[Any, Any, Any]:
    """The dummies' names, their values at each level, and the levels that they compare with."""
    kinds = TRANSFORMS["contr"]
    rule = kinds.treatment() if rule is None else rule() if isinstance(rule, type) else rule
    rule = rule if isinstance(rule, Contrasts) else kinds.custom(rule)
    fields = rule.get_coding_column_names(levels, reduced)
    names = [rule.get_factor_format(levels, reduced).format(name=factor, field=f) for f in fields]
    against = set(levels).difference(fields) if isinstance(rule, kinds.treatment) else levels
    return names, rule.get_coding_matrix(levels, reduced).to_numpy(float), tuple(against) * reduced
