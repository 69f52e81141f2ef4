"""Which formulas a file may hold: those that can only compute with columns and constants.

A stored formula must pass for ever, so the lists here may grow but never shrink.
"""

from __future__ import annotations

import ast
import builtins
import math
import operator
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, NoReturn

from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import TRANSFORMS

from phtt._errors import InputError
from phtt._formula.syntax import Unquote, callee, parse, with_aliases


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FUNCTIONS = _words(
    "I C hashed lag diff center scale standardize poly bs cc cr cs log log2 log10 log1p exp exp2 "
    "exp10 sqrt abs sin cos Treatment Sum Helmert Diff Poly"
)
_TO_FLOATS = _words("log log2 log10 log1p exp sqrt sin cos")
_TYPES = _words("int float bool str object")
_MODULES = {
    "np": _words(
        "log log2 log10 log1p exp exp2 expm1 sqrt cbrt square power float_power reciprocal abs "
        "absolute fabs sign floor ceil trunc rint round sin cos tan arcsin arccos arctan arctan2 "
        "sinh cosh tanh arcsinh arccosh arctanh hypot logaddexp add subtract multiply divide "
        "negative mod floor_divide minimum maximum fmin fmax clip where heaviside digitize isin "
        "isnan isfinite nan_to_num logical_and logical_or logical_not logical_xor array mean "
        "median std var min max sum quantile percentile nanmean nanmedian nanstd nanvar nanmin "
        "nanmax nansum nanquantile nanpercentile pi e nan inf"
    ),
    "contr": _words("treatment SAS sum helmert diff poly custom"),
}
RESERVED = _TYPES.union(_MODULES)  # No constant may have one of these names.
_STATISTICS = _words("mean median std var min max sum first last")
_METHODS = _STATISTICS | _words(
    "quantile abs round clip where mask fillna isna isnull notna notnull isin between map replace "
    "astype eq ne lt le gt ge rank groupby transform shift diff pct_change cumsum cumprod cummin "
    "cummax cumcount ffill bfill"
)
_ACCESSORS = {
    "dt": _words("year quarter month day hour minute dayofweek weekday dayofyear days"),
    "str": _words("lower upper strip startswith endswith"),
    "cat": _words("codes"),
}
# pandas looks up the text that these are given, as a method or as a type of any size.
_LOOKUPS = {
    "transform": _STATISTICS | _words("count size rank cumsum cumprod cummin cummax"),
    "astype": _TYPES | _words("category int32 int64 float32 float64"),
}
_KEYWORDS = _words(
    "x data k contrasts levels spans_intercept base reference reverse backward scores names center "
    "scale rescale ddof degree raw df knots include_intercept lower_bound upper_bound constraints "
    "extrapolation lower upper a_min a_max min max decimals bins left right inclusive nan posinf "
    "neginf q value to_replace cond other skipna pct ascending method by observed dropna sort "
    "periods fill_value limit"
)
# The arguments that set a number of columns, by their positions and names.
_COUNTS = {
    "poly": {1: "degree"},
    "hashed": {1: "levels"},
    "bs": {1: "df", 3: "degree"},
    **{name: {1: "df"} for name in ("cc", "cr", "cs")},
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LOGIC = ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert | ast.Not
_PLAIN = ast.Constant | ast.Compare | ast.List | ast.Tuple | ast.Set | ast.Subscript | ast.Slice

# Far beyond any model's needs. They keep a short formula from taking hours or all the memory.
_MOST_COLUMNS = 1_000  # Of one polynomial, spline or hash.
_MOST_PRODUCTS = 20_000  # That the parser forms, before it merges equal terms.
_HIGHEST_INTERACTION = 10


def require_storable(text: str, columns: Collection[str], constants: Mapping[str, Any]) -> None:
    """Raise unless the formula uses only built-in functions, `columns` and `constants`."""
    check = _Check(columns, constants)
    # The text is checked before its terms, since parsing drops some of it, as in `x + z - z`.
    aliased, quoted = with_aliases(text)
    tokens = [(token.kind.value, token.token) for token in tokenize(aliased)]
    _require_few_terms(tokens)
    tildes = [k for k, (kind, token) in enumerate(tokens) if kind == "operator" and "~" in token]
    for position, (kind, code) in enumerate(tokens):
        if kind == "python":
            tree = ast.parse(code.strip(), mode="eval").body
            _require_safe_to_parse(tree, columns, in_outcome=not tildes or position < tildes[-1])
            check.visit(Unquote(quoted).visit(tree))
    formula = parse(text)
    for side in (formula.outcome, formula.regressors):
        for tree in side.trees.values():
            if not (isinstance(tree, ast.Name) and tree.id in columns):
                check.visit(tree)


def _require_safe_to_parse(tree: ast.expr, columns: Collection[str], in_outcome: bool) -> None:
    """Refuse what phtt 0.2.0 would run. Its parser takes a column `open` for Python's function."""
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        parts = [call.func, *call.args, *(each.value for each in call.keywords)]
        if callee(call) == "Q" and list(map(type, parts)) != [ast.Name, ast.Constant]:
            _refuse(call)
        stateful = hasattr(TRANSFORMS.get(callee(call)), "__is_stateful_transform__")
        evaluated = (parts if stateful else parts[:1]) if in_outcome else []
        for name in (name for part in evaluated for name in _value_names(part, call.func)):
            if name in columns and (hasattr(builtins, name) or name in TRANSFORMS):
                _refuse(call, f"names a function; write the column as `{name}`")


def _value_names(tree: ast.expr, *functions: ast.expr) -> list[str]:
    """The names that are not called."""
    nodes = list(ast.walk(tree))
    called = {*functions, *(node.func for node in nodes if isinstance(node, ast.Call))}
    return [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def called_names(text: str) -> set[str]:
    formula = parse(text)
    trees = [*formula.outcome.trees.values(), *formula.regressors.trees.values()]
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    return {call.func.id for call in calls if isinstance(call.func, ast.Name)}


def _require_few_terms(tokens: list[tuple[str, str]]) -> None:
    """Sums of m and n terms have a product of at most (m + 1) (n + 1) - 1, and a power of m^k."""
    outer: list[tuple[int, int]] = []
    total, product, last = 0, 1, 0  # Of the finished terms, the open one, and its last operand.
    raising = False
    for kind, token in tokens:
        if raising:
            if kind != "value" or not token.isdecimal() or int(token) > _HIGHEST_INTERACTION:
                raise InputError(f"a power of terms must be from 1 to {_HIGHEST_INTERACTION}")
            last, raising = last ** max(int(token), 1), False
        elif kind == "operator" and ("**" in token or "^" in token):
            raising = True
        elif kind == "operator":
            product *= last + 1
            if last and set(token) <= set("+-~ "):
                total, product = total + product - 1, 1
            last = 0
        elif kind == "context" and token in "([":
            outer.append((total, product * (last + 1)))
            total, product, last = 0, 1, 0
        elif kind == "context" and outer:
            last = total + product * (last + 1) - 1
            total, product = outer.pop()
        else:
            last += 1
        if total + product * (last + 1) > _MOST_PRODUCTS:
            raise InputError("it expands to too many terms")


class _Check:
    """Walks a factor's tree, and refuses whatever it does not know."""

    def __init__(self, columns: Collection[str], constants: Mapping[str, Any]) -> None:
        self._columns, self._constants = columns, constants

    def visit(self, node: ast.expr) -> None:
        if isinstance(node, ast.Name):
            self._name(node)
        elif isinstance(node, ast.Attribute):
            self._attribute(node, called=False)
        elif isinstance(node, ast.Call):
            self._call(node)
        elif isinstance(node, ast.BinOp | ast.UnaryOp):
            self._operator(node)
        elif isinstance(node, ast.Compare) and len(node.ops) > 1:  # It may skip its columns.
            _refuse(node)
        elif isinstance(node, _PLAIN) or (isinstance(node, ast.Dict) and all(node.keys)):
            for child in _operands(node):
                self.visit(child)
        else:
            _refuse(node)

    def _name(self, node: ast.Name) -> None:
        known = (self._columns, self._constants, _FUNCTIONS, _TYPES)
        if node.id in _MODULES or node.id.startswith("__") or not any(node.id in k for k in known):
            _refuse(node)

    def _attribute(self, node: ast.Attribute, called: bool) -> None:
        owner = node.value
        if isinstance(owner, ast.Name) and owner.id in _MODULES:
            if node.attr not in _MODULES[owner.id]:
                _refuse(node)
            return
        allowed = _METHODS if called else frozenset()
        if isinstance(owner, ast.Attribute) and owner.attr in _ACCESSORS:
            allowed, owner = _ACCESSORS[owner.attr], owner.value
        if node.attr not in allowed or not self._reads_column(owner):
            _refuse(node)
        self.visit(owner)

    def _call(self, node: ast.Call) -> None:
        name = callee(node)
        if isinstance(node.func, ast.Attribute):
            self._attribute(node.func, called=True)
        elif not isinstance(node.func, ast.Name) or name not in _FUNCTIONS:
            _refuse(node.func)
        options = {each.arg: each.value for each in node.keywords}
        if not options.keys() <= _KEYWORDS:
            _refuse(node)
        arguments = [*node.args, *options.values()]
        for argument in arguments:
            self.visit(argument)
        if name in _LOOKUPS and not (len(node.args) == len(arguments) == 1 and _is_listed(node)):
            _refuse(node)
        if name == "array" and len(arguments) > 1:  # The second is a type.
            _refuse(node)
        counts = _COUNTS.get(name, {}) if isinstance(node.func, ast.Name) else {}
        for position, keyword in counts.items():
            count = node.args[position] if position < len(node.args) else options.get(keyword)
            unset = count is None or (isinstance(count, ast.Constant) and count.value is None)
            if count is not None and not unset and not self._number(count) <= _MOST_COLUMNS:
                _refuse(node, f"needs a fixed number of columns, up to {_MOST_COLUMNS}")

    def _operator(self, node: ast.BinOp | ast.UnaryOp) -> None:
        if type(node.op) not in _ARITHMETIC and not isinstance(node.op, _LOGIC):
            _refuse(node)
        for operand in _operands(node):
            self.visit(operand)
            if not self._is_numeric(operand):  # As in "a" * 10**12.
                _refuse(node, "computes with what is not a number")
        self._number(node)

    def _reads_column(self, node: ast.expr) -> bool:
        return any(name in self._columns for name in _value_names(node))

    def _is_numeric(self, node: ast.expr) -> bool:
        """Python's own text and containers are not, nor are their items: those may be either."""
        if isinstance(node, ast.Constant):
            return isinstance(node.value, Real)
        if isinstance(node, ast.Name):
            return node.id in self._columns or isinstance(self._constants.get(node.id), Real)
        if isinstance(node, ast.Subscript):
            of_matrix = isinstance(node.value, ast.Call) and self._reads_column(node.value)
            return of_matrix or not math.isnan(self._number(node))
        if isinstance(node, ast.Call) and not self._reads_column(node):
            return callee(node) in _TO_FLOATS  # Others may pass on text or a huge integer.
        return not isinstance(node, ast.List | ast.Tuple | ast.Set | ast.Dict)

    def _number(self, node: ast.expr) -> float:
        """The value of arithmetic on constants, else NaN. Floats overflow where integers hang."""
        try:
            if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _ARITHMETIC:
                value = _ARITHMETIC[type(node.op)](*map(self._number, _operands(node)))
                if math.isinf(value):
                    raise OverflowError
            elif isinstance(node, ast.BinOp | ast.UnaryOp):  # Bits, which this bounds.
                value = 2 * sum(abs(self._number(each)) + 1 for each in _operands(node))
            elif isinstance(node, ast.Compare) and not self._reads_column(node):
                value = 1
            else:
                value = self._constant(node)
            return float(value) if isinstance(value, Real) else math.nan
        except (ArithmeticError, ValueError):
            _refuse(node, "is too large a number, or none")

    def _constant(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name) and node.id not in self._columns:
            return self._constants.get(node.id)
        if isinstance(node, ast.Subscript):
            try:
                return self._constant(node.value)[self._constant(node.slice)]
            except (LookupError, TypeError):
                return None
        return None


def _operands(node: ast.expr) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _is_listed(call: ast.Call) -> bool:
    """Whether the one argument of a call in `_LOOKUPS` is written out, and among its choices."""
    given = call.args[0]
    if isinstance(given, ast.Name):
        return callee(call) == "astype" and given.id in _TYPES
    return isinstance(given, ast.Constant) and given.value in _LOOKUPS[callee(call)]


def _refuse(node: ast.expr, why: str = "is not among the built-in formula functions") -> NoReturn:
    raise InputError(f"{ast.unparse(node)[:80]!r} {why}")
