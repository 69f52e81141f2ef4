"""The timings behind docs/reference/timings.md.

    python bench/speed.py [--write] [TABLE ...]

Every ratio compares times from this run. The exit status is 1 if a target is missed, or if phtt's
estimates are not those expected.
"""

from __future__ import annotations

import argparse
import sys
import textwrap
import time
import warnings

import arrays
import everyday
import further_speed
import groups
import pages
import phtt
import refits
import smoothing
import treatment
from limits import limits
from measure import Row, machine, markdown, print_table, wrong_answers

TABLES = {
    "everyday": everyday.beside_pyfector,
    "frames": everyday.frames,
    "choice": everyday.choice,
    "gaps": everyday.gaps,
    "effects": further_speed.beside_two_way,
    "pyfixest": further_speed.against_pyfixest,
    "real": refits.real,
    "refits": refits.refits,
    "treatment": treatment.against_pyfector,
    "shrunk": treatment.shrunk,
    "kss": smoothing.beside_eup,
    "kss_growth": smoothing.growth,
    "numpy": arrays.against_numpy,
    "groups": groups.against_numpy,
    "pyfector": arrays.against_pyfector,
    "regressors": arrays.regressors,
    "floors": arrays.floors,
    "designs": arrays.other_designs,
    "builds": arrays.builds_and_threads,
    "growth": arrays.growth,
    "limits": limits,
}
# The manual shows measurements. These columns judge them, and stay in this script's output.
JUDGEMENTS = ("target", "at most", "met", "same slopes")


def verdict(tables: dict[str, list[Row]]) -> tuple[bool, str]:
    """Whether every target is met with the right slopes, and a sentence that says so."""
    rows = [row for table in tables.values() for row in table]
    met = [row["met"] for row in rows if row.get("met") is not None]
    text = f"The run meets {sum(met)} of its {len(met)} targets."
    if wrong_answers:
        return False, f"{text} Wrong answers: {len(wrong_answers)}."
    return all(met), text


def write(tables: dict[str, list[Row]]) -> None:
    if wrong_answers:
        sys.exit("The manual takes no times from a run with a wrong answer.")
    blocks = {
        name: markdown([{k: v for k, v in row.items() if k not in JUDGEMENTS} for row in rows])
        for name, rows in tables.items()
    }
    pages.write(__file__, blocks | {"machine": textwrap.fill(machine(), 100)})


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    if arguments.write and arguments.tables:
        parser.error("--write takes all tables, so that the manual's times come from one run")

    print(machine())
    warnings.simplefilter("ignore", phtt.PhttWarning)
    everyday.warm_up()
    start = time.perf_counter()
    tables = {name: print_table(name, TABLES[name]()) for name in arguments.tables or TABLES}
    passed, text = verdict(tables)
    print(f"\n{text} It took {time.perf_counter() - start:.0f} s.")
    if arguments.write:
        write(tables)
    return passed


if __name__ == "__main__":
    sys.exit(not main())
