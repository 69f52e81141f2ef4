"""Checks the layers of the C++ core, which docs/contributing.md describes.

python .ci/layers.py [FOLDER]
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder may include its own headers, and those of the folders before it.
LAYERS = [
    *("support", "kernels", "linalg", "spline", "table", "panel", "estimate", "imputation"),
    *("criteria", "estimators", "resampling", "inference", "treatment", "storage", "outputs"),
    "api",
]
DEPTH = {folder: depth for depth, folder in enumerate(LAYERS)}
# No estimator uses another, and resampling and treatment serve any of them.
ESTIMATORS = re.compile(r"estimators/(\w+)/")
KNOW_ESTIMATORS = {"estimators", "inference", "api"}
# The private part of the public Fit stays at the edge.
FIT_INTERNALS = re.compile(r"\bFit::Internal\b|\bfit\.internal\b")
KNOW_FIT_INTERNALS = {"storage", "outputs"}

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)')
PUBLIC_NAMESPACE = re.compile(r"\s*namespace\s+phtt\s*\{")


def problem_in(line: str, path: Path) -> str | None:
    folder = path.parts[0]
    if PUBLIC_NAMESPACE.match(line) and folder != "api":
        return "only api defines public functions; use namespace phtt::core here"
    if FIT_INTERNALS.search(line) and folder not in KNOW_FIT_INTERNALS:
        return f"{folder} works with an Estimate, and may not reach into a Fit"
    include = INCLUDE.match(line)
    if not include:
        return None
    bracket, header = include.groups()
    used, *rest = header.split("/")
    if used not in DEPTH or ".." in rest:
        if bracket == "<" or used == "phtt":
            return None
        return f"give the path of {header} from cpp/src, starting with its layer"
    if used != folder and DEPTH[used] >= DEPTH[folder]:
        return f"{folder} may not use {used}; move what both need to a layer that both may use"
    if estimator := ESTIMATORS.match(header):
        within = ESTIMATORS.match(path.as_posix())
        if folder not in KNOW_ESTIMATORS or (within and within[1] != estimator[1]):
            return f"{path.parent.as_posix()} may not use {estimator[1]}; use a Fitter"
    return None


def problems(root: Path) -> Iterator[str]:
    files = sorted(path.relative_to(root) for path in root.rglob("*.[ch]pp"))
    if not files:
        yield f"{root}: no C++ files"
    first_named: dict[str, Path] = {}
    for path in files:
        other = first_named.setdefault(path.stem, path)
        if other.parent != path.parent:
            yield f"{root / path}: {other} has the same name; rename one"
        folder = path.parts[0]
        if folder not in DEPTH:
            yield f"{root / path}: not in a layer; move it, or add its folder to .ci/layers.py"
            continue
        for number, line in enumerate((root / path).read_text("utf-8").splitlines(), 1):
            if problem := problem_in(line, path):
                yield f"{root / path}:{number}: {problem}"


if __name__ == "__main__":
    found = list(problems(Path(sys.argv[1] if len(sys.argv) > 1 else "cpp/src")))
    sys.exit("\n".join(found) or None)
