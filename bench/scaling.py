"""Times fits on Dask: 50 periods of up to 4,000,000 units, on two small workers.

python bench/scaling.py [--write]
"""

from __future__ import annotations

import argparse
import resource
import time
from collections.abc import Iterator
from typing import Any

import dask
import dask.array as da
import distributed
import numpy as np

import pages
import phtt
from measure import markdown, print_table
from phtt.datasets import simulate

PERIODS, CHUNK = 50, 20_000


def chunk(seed: int) -> np.ndarray:
    """y, x1 and x2 of new units, with slopes 1 and 2. All chunks share three factors."""
    factors = simulate(PERIODS, 1).factors
    rng = np.random.default_rng(seed)
    common = factors @ rng.normal(size=(3, CHUNK))
    data = rng.normal(size=(3, PERIODS, CHUNK))
    data[1:] += (common + factors @ rng.normal(size=(2, 3, CHUNK))) / 2
    data[0] += common + data[1] + 2 * data[2]
    return data


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def rows(client: distributed.Client) -> Iterator[dict[str, Any]]:
    for units in (40_000, 500_000, 1_000_000, 2_000_000, 4_000_000):
        blocks = [
            da.from_delayed(dask.delayed(chunk)(seed + 1), (3, PERIODS, CHUNK), float)
            for seed in range(units // CHUNK)
        ]
        data = da.concatenate(blocks, axis=2)
        start = time.perf_counter()
        data[:, 0].sum().compute()
        generated = time.perf_counter()
        fit = phtt.eup(phtt.Panel(data[0], data[1:], intercept=False))
        fitted = time.perf_counter()
        clustered = fit.inference("cluster")
        inferred = time.perf_counter()
        assert fit.factor_dim == 3
        assert (abs(fit.params - [1, 2]) < 4 * clustered.std_errors).all()
        if units > 40_000:  # The first size is a warm-up, in which the workers import phtt.
            yield {
                "units": f"{units:,}",
                "GB": data.nbytes / 1e9,
                "generating alone, s": generated - start,
                "fit, s": fitted - generated,
                "clustered errors, s": inferred - fitted,
                "slopes": ", ".join(f"{slope:.5f}" for slope in fit.params),
                "worker's peak, MB": max(client.run(peak_megabytes).values()),
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="put the table into the manual")
    arguments = parser.parse_args()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1GB",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as connection,
    ):
        table = print_table("Two workers of one thread and 1 GB", rows(connection))
    if arguments.write:
        pages.write(__file__, {"scaling": markdown(table)})
