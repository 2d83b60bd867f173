"""A few weeks of the generated firm, and its tables as a client sends them."""

import json
from datetime import datetime, timedelta
from functools import cache

import polars as pl

import whenabouts as wa
from whenabouts import _demo

SLOTS = [["09:00", "10:00"], ["03:00", "03:01"]]
firm = cache(_demo.generate)


def log():
    since = firm().log["planned"].max() - timedelta(days=14)
    return firm().log.filter(pl.col("planned").min().over("run") > since)


@cache
def model():
    return wa.fit(log(), "learned")


def rows(table):
    return json.loads(json.dumps(table.fill_nan(None).to_dicts(), default=datetime.isoformat))


def same(answer, table):
    """Whether the rows of an answer are those of a table, with the same offsets."""
    times = [name for name, kind in table.schema.items() if kind == pl.Datetime]
    read = [
        row | {name: datetime.fromisoformat(row[name]).isoformat() for name in times if row[name]}
        for row in answer
    ]
    return len(table) > 0 and read == rows(table)
