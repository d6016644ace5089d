"""Cluster tests, in sentences."""

from typing import Any

import polars as pl

from ssvep_fast.report._words import Finding, p_equals

_MOST_LISTED = 8


def cluster_findings(clusters: pl.DataFrame, alpha: float = 0.05) -> list[Finding]:
    """A sentence for each test of a table from `find_clusters`, or of several stacked."""
    parts, findings = clusters.columns[: clusters.columns.index("factor")], list[Finding]()
    for _, test in clusters.group_by(*parts, "factor", "comparison", maintain_order=True):
        first = test.row(0, named=True)
        where = "".join(f", {name} {first[name]}" for name in parts if first[name] is not None)
        baseline = "0" if first["test"] == "t2circ" else "the noise level"
        what = f"{first['factor']} ({first['comparison']})" if first["factor"] else baseline
        found = test.filter(pl.col("p") < alpha).sort("p").head(3).to_dicts()
        if first["status"].startswith("skipped"):
            findings.append(
                (f"Not tested, {what}{where}: {first['status'].partition(': ')[2]}.", "caution")
            )
        elif found:
            start = (
                f"There is an effect of {what}"
                if first["factor"]
                else f"The score differs from {what}"
            )
            findings.append((f"{start}{where}: {'; '.join(map(_describe, found))}.", "effect"))
        else:
            findings.append((f"No cluster is significant for {what}{where}.", "plain"))
    return findings


def _describe(cluster: dict[str, Any]) -> str:
    kind = {1: "a positive", -1: "a negative"}.get(cluster["sign"], "a")
    if "channels" in cluster:
        names = cluster["channels"].split(",")
        place = (
            f"at {', '.join(names[:_MOST_LISTED])}"
            + f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
        )
    else:
        place = f"from {cluster['start']:g} to {cluster['end']:g} s"
    return f"{kind} cluster {place} ({p_equals(cluster['p'])})"
