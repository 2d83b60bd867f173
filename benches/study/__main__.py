"""Rerun the paper's experiments on generated networks, and write figures and tables."""

import argparse
import time
from pathlib import Path

import matplotlib.style
import polars as pl
from tqdm import tqdm

import whenabouts as wa
from benches.study import beyond, figures, instances, methods, paper, tables

EXPERIMENTS = (
    paper.reliability,
    paper.common_width,
    beyond.shapes,
    beyond.few_samples,
    beyond.correlation,
)
FIGURES = (
    (figures.misses, "reliability"),
    (figures.widths, "reliability"),
    (figures.from_90_to_95, "reliability"),
    (figures.guide, "reliability"),
    (figures.common_width, "common_width"),
    (figures.bounds, "bounds"),
    (figures.shapes, "shapes"),
    (figures.few_samples, "few_samples"),
    (figures.correlation, "correlation"),
)


def positive(text):
    if not (number := int(text)) > 0:
        raise ValueError(text)
    return number


def options(arguments):
    parser = argparse.ArgumentParser(prog="python -m benches.study", description=__doc__)
    add, groups = parser.add_argument, list(instances.GROUPS)
    add("--out", type=Path, default=Path("out/study"), help="the folder (%(default)s)")
    add("--instances", type=positive, default=20, help="of each group (%(default)s)")
    add("--groups", nargs="+", choices=groups, default=groups, help="the groups to run (all)")
    add(
        "--long",
        action="store_true",
        help="compare the methods as the paper does, on 20 and 21 customers for up to 5 hours each",
    )
    add("--customers", type=positive, nargs="+", help="compare the methods on these sizes instead")
    add("--seconds", type=positive, help="and for at most this long each")
    return parser.parse_args(arguments)


def run(given):
    """A table for each experiment, and the two example routes."""
    rows = {experiment.__name__: [] for experiment in EXPERIMENTS}
    networks = instances.generate(dict.fromkeys(given.groups), given.instances)
    for instance in tqdm(networks, "Networks", disable=None):
        for experiment in EXPERIMENTS:
            rows[experiment.__name__] += [
                {"group": instance.group, "seed": instance.seed, **row}
                for row in experiment(instance)
            ]
    sizes, seconds = methods.LONG if given.long else methods.SHORT
    rows["bounds"] = list(methods.bounds(given.customers or sizes, given.seconds or seconds))
    examples = paper.two_routes()
    rows["two_routes"] = [{"route": name, **score} for name, (_, score) in examples.items()]
    return {name: pl.DataFrame(found) for name, found in rows.items()}, examples


def main(arguments=None):
    given, began = options(arguments), time.perf_counter()
    given.out.mkdir(parents=True, exist_ok=True)
    results, examples = run(given)
    for name, table in results.items():
        table.write_csv(given.out / f"{name}.csv")
    with matplotlib.style.context(["default", figures.STYLE]):
        figures.two_routes(examples).savefig(given.out / "two_routes.png")
        for draw, name in FIGURES:
            draw(results[name]).savefig(given.out / f"{draw.__name__}.png")
    text = (
        f"# The study\n\nwhenabouts {wa.__version__}, on {given.instances} generated networks of "
        f"each of {', '.join(given.groups)}, in {time.perf_counter() - began:.0f} s.\n\n"
        f"{tables.summary(results, paper.RISKS)}\n"
    )
    (given.out / "results.md").write_text(text, encoding="utf-8")
    print(f"{text}\nThe figures and each instance's results are in {given.out}.")


if __name__ == "__main__":
    main()
