"""The snapshot of the released Python API, and the comparison of the package with it.

To add a release to the snapshot, install that release and run

    python tests/released.py

Lines are only ever added. Each is a name, a function with its arguments, or `Class < Base`.
"""

import ast
import inspect
from pathlib import Path

import phtt

SNAPSHOT = Path(__file__).with_name("data") / "released_api.txt"

# The other classes are results: the package makes them, so their constructors are private.
MADE_BY_USERS = {"Panel"}
# The underscored names that Python, notebooks and maketables call on a user's behalf.
PROTOCOLS = ("__add__", "__radd__", "__len__", "__getitem__", "__iter__", "_repr_", "__maketables_")


def signature(function):
    """The arguments as they are declared, without their annotations."""
    arguments = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in arguments]))


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] == "phtt"


def describe_class(path, cls):
    yield path
    if cls.__name__ in MADE_BY_USERS:
        yield path + signature(cls)
    for base in cls.__mro__[1:]:
        exported = getattr(phtt, base.__name__, None) is base
        if exported or (base is not object and not is_ours(base)):
            yield f"{path} < {base.__name__}"
    names = set()
    for owner in filter(is_ours, cls.__mro__):
        names |= {*vars(owner), *inspect.get_annotations(owner)}
    for name in sorted(names):
        member = getattr(cls, name, None)
        if name.startswith(PROTOCOLS):
            yield f"{path}.{name}"
        elif not name.startswith("_"):
            yield f"{path}.{name}" + (signature(member) if callable(member) else "")


def describe(path, value):
    """The snapshot's lines for a module, class, function or constant."""
    if inspect.isclass(value):
        yield from describe_class(path, value)
    elif inspect.ismodule(value):
        for name in sorted(value.__all__):
            yield from describe(f"{path}.{name}", getattr(value, name))
    else:
        yield path + (signature(value) if callable(value) else "")


def present_lines():
    # The class of a report is not exported, but its methods are documented.
    report = type(phtt.eup(phtt.datasets.simulate().panel).summary())
    methods = [line for line in describe("Summary", report) if ".as_" in line or "_repr_" in line]
    return [*describe("phtt", phtt), *methods]


def released_lines():
    return [line for line in SNAPSHOT.read_text().splitlines() if line and line[0] != "#"]


def arguments_of(line):
    declared = ast.parse(f"def function{line[line.index('(') :]}: pass").body[0].args
    by_position = declared.posonlyargs + declared.args
    padding = [None] * (len(by_position) - len(declared.defaults))
    defaults = padding + declared.defaults + declared.kw_defaults
    names = [each.arg for each in by_position + declared.kwonlyargs]
    return declared, dict(zip(names, defaults, strict=True))


def promises(line):
    """What a program may rely on, given one line of the snapshot."""
    path, called, _ = line.partition("(")
    if not called:
        yield line
        return
    declared, defaults = arguments_of(line)
    yield f"{path} can be called"
    by_position = declared.posonlyargs + declared.args
    for position, each in enumerate(by_position):
        yield f"{path} takes {each.arg} at position {position}"
    for each in declared.args + declared.kwonlyargs:
        yield f"{path} takes {each.arg} by name"
    for name, default in defaults.items():
        if default is not None:
            yield f"{path} defaults to {name}={ast.unparse(default)}"
    if declared.vararg:
        yield f"{path} takes any arguments from position {len(by_position)}"
    if declared.kwarg:
        yield f"{path} takes any further names"


def demands(line):
    """The arguments that a caller must give."""
    _, defaults = arguments_of(line)
    return {name for name, default in defaults.items() if default is None}


def breaks(released, present):
    """How the `present` lines would break a program that was written for the `released` ones."""
    kept = {promise for line in present for promise in promises(line)}
    found = [
        f"no longer: {each}" for line in released for each in promises(line) if each not in kept
    ]
    required = {line.partition("(")[0]: demands(line) for line in present if "(" in line}
    for line in released:
        path, called, _ = line.partition("(")
        if called and path in required:
            found += [f"{path} now requires {name}" for name in required[path] - demands(line)]
    return found


if __name__ == "__main__":
    known = set(released_lines())
    added = [line for line in present_lines() if line not in known]
    if added:
        with SNAPSHOT.open("a") as file:
            print(f"\n# {phtt.__version__}", *added, sep="\n", file=file)
    print(f"{len(added)} lines added to {SNAPSHOT}")
