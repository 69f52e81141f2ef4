"""What the tests of stored files share."""

import json
import os

import numpy as np
import pandas as pd

import phtt
from panels import DATA, INDEX
from phtt._native import core

STORED = DATA / "stored"


def small_table():
    """12 states and 14 years, with categories, clusters and weights."""
    table = phtt.datasets.cigar().query("state <= 15 and year >= 79").reset_index(drop=True)
    return table.assign(
        band=np.array(["low", "mid", "high"])[(table.state * table.year // 2) % 3],
        region=table.state % 5,
        w=1.0 + table.year % 3,
        day=pd.to_datetime("2000-01-01") + pd.to_timedelta(table.state * table.year, unit="D"),
    )


def moments_of(states):
    return phtt.Moments.from_panel(
        "log(sales) ~ log(price) + band", small_table().query(states), index=INDEX
    )


def reloaded(saved, path, *data, **options):
    saved.save(path)
    return phtt.load(path, *data, **options)


def edit_file(path, change):
    """`change` edits the note for Python, or gives another text for it. It gets the rest too."""
    found = core.load(os.fsencode(path))
    description = found["description"]
    note = json.loads(description["notes"]["python"])
    replacement = change(note, description)
    description["notes"]["python"] = json.dumps(note) if replacement is None else replacement
    core.save_fit(found["fit"], os.fsencode(path), description)


def edit_note(path, change):
    edit_file(path, lambda note, _: change(note))
