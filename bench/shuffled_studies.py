"""Scores intervals on real panels whose regressors are shuffled, so that every slope is 0.

    python bench/shuffled_studies.py [--draws N] [--write] [CSV ...]

Each unit keeps its outcome, and gets the regressors of a unit that is drawn at random. It takes the
Cigar data, and any files with regressors.
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import default_rng

import pages
import phtt
import real_panels
from designs import Array
from measure import Rows, markdown, print_table, size


def covered(variables: Array, seed: int) -> dict[str, float]:
    """For each kind of 95% interval, the share of the slopes at which it holds 0."""
    order = default_rng([14, seed]).permutation(variables.shape[2])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phtt.PhttWarning)
        fit = phtt.eup(
            phtt.Panel(variables[0], variables[1:, :, order]), additive_effects="twoways"
        )
        results = {
            "iid": fit,
            "cluster": fit.inference("cluster"),
            "jackknife": fit.jackknife(),
            "with `ar1`": fit.jackknife(ar1=True),
        }
    ends = {name: each.conf_int().filter(regex="^x", axis=0) for name, each in results.items()}
    return {name: (each.prod(axis=1) <= 0).mean() for name, each in ends.items()}


def rows(panels: dict[str, Array], draws: int) -> Rows:
    for name, levels in panels.items():
        for form, variables in {"levels": levels, "changes": np.diff(levels, axis=1)}.items():
            found = Parallel(-1)(delayed(covered)(variables, seed) for seed in range(draws))
            shares = pd.DataFrame(found).mean()
            yield {"panel": f"{name}, {form}", "T x n": size(variables.shape[1:]), **shares}


if __name__ == "__main__":
    arguments = real_panels.arguments(__doc__, draws=1000)
    panels = real_panels.cigar() | real_panels.read(arguments.files)
    table = print_table("shuffled", rows(panels, arguments.draws))
    if arguments.write:
        pages.write(__file__, {"shuffled": markdown(table)})
