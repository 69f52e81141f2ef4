"""The timings behind docs/performance.md.

    python bench/speed.py [--write] [TABLE ...]

Every ratio compares times from this run. The exit status is 1 if a target is missed, or if phtt's
estimates are not those expected.
"""

from __future__ import annotations

import argparse
import sys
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
from measure import print_table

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
# No other table, and no plot, uses the times of these.
SEPARATE = ("effects", "pyfixest", "groups", "treatment", "shrunk", "kss", "kss_growth")


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    if arguments.write and not set(arguments.tables) <= set(SEPARATE):
        parser.error(f"--write takes all tables, or of {', '.join(SEPARATE)}: the rest are one run")

    print(pages.machine())
    warnings.simplefilter("ignore", phtt.PhttWarning)
    everyday.warm_up()
    start = time.perf_counter()
    tables = {name: print_table(name, TABLES[name]()) for name in arguments.tables or TABLES}
    passed, text = pages.verdict(tables)
    print(f"\n{text} It took {time.perf_counter() - start:.0f} s.")
    if arguments.write:
        pages.write(tables, whole_run=not arguments.tables)
    return passed


if __name__ == "__main__":
    sys.exit(not main())
