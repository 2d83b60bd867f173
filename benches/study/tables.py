"""From a row per instance to the means that the study reports."""

import polars as pl
import polars.selectors as cs

_SHARES = ("early", "late", "missed", "worst", "early_allowed", "late_allowed", "proven", "gap")
_SCORES = ("early", "late", "missed", "worst", "missed_by", "width", "cost")


def means(table, *by):
    """Each instance counts alike, whatever its size."""
    return table.group_by(by, maintain_order=True).agg((cs.float() | cs.boolean()).mean())


def at_risk(table, early, late):
    return table.filter(early_allowed=early, late_allowed=late)


def stricter(table, *by):
    """The relative change in width and in misses, from 90% to 95%."""
    loose, strict = (means(at_risk(table, risk, risk), *by) for risk in (0.05, 0.025))
    return loose.select(*by, *(strict[name] / loose[name] - 1 for name in ("width", "missed")))


def summary(results, risks):
    """The study's tables, as Markdown."""
    reliability = pl.concat(at_risk(results["reliability"], *pair) for pair in risks)
    levels = ("early_allowed", "late_allowed")
    over = pl.any_horizontal(pl.col(side) > pl.col(f"{side}_allowed") for side in ("early", "late"))
    change = stricter(reliability, "model").with_columns(
        cs.float().map_elements("{:+.1%}".format, pl.String)
    )

    def scored(name, *by):
        return means(results[name], *by).select(*by, *_SCORES)

    parts = {
        "Two routes": results["two_routes"],
        "Misses and widths": means(reliability, *levels, "model").select(
            *levels, "model", *_SCORES
        ),
        "Instances beyond the allowed risk on a side": reliability.group_by(
            "model", maintain_order=True
        ).agg(instances=pl.len(), beyond=over.sum()),
        "From 90% to 95%": change,
        "Solving": reliability.group_by("group", "model", maintain_order=True).agg(
            pl.col("proven", "seconds").mean(), longest=pl.max("seconds")
        ),
        "Common against free widths": scored("common_width", "widths"),
        "The methods": results["bounds"]
        .group_by("model", "customers", "method", maintain_order=True)
        .last()
        .with_columns(gap=1 - pl.col("bound") / pl.col("cost")),
        "Times that are not normal": scored("shapes", "shape", "model"),
        "Few samples": scored("few_samples", "samples", "guarantee"),
        "Ignoring correlation": scored("correlation", "ignored"),
    }
    return "\n\n".join(f"## {title}\n\n{_markdown(table)}" for title, table in parts.items())


def _markdown(table):
    def cell(name, value):
        if not isinstance(value, float):
            return str(value)
        return f"{value:.2%}" if name in _SHARES else f"{value:.4g}"

    rows = [[cell(*pair) for pair in row.items()] for row in table.iter_rows(named=True)]
    lines = [table.columns, ["---"] * table.width, *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
