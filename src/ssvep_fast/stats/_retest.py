"""Test–retest reliability: how well the subjects' means agree between sessions."""

from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.stats._describe import subject_means
from ssvep_fast.stats._levels import levels_of

RETEST_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("between", "factor", "level"), pl.String),
    **dict.fromkeys(("icc", "icc_low", "icc_high", "p"), pl.Float64),
    **dict.fromkeys(("consistency", "consistency_low", "consistency_high"), pl.Float64),
    **dict.fromkeys(("n_subjects", "n_sessions"), pl.Int64),
    **dict.fromkeys(("status", "note"), pl.String),
}


def retest_reliability(sample: pl.DataFrame) -> dict[str, Any]:
    """ICC(A,1) and ICC(C,1) of McGraw and Wong (1996), with 95 % intervals, over each `level`.

    If every session has a name of its own, such as its date, they are matched by their order.
    """
    means, notes = subject_means(sample, ["level"]), []
    if means.height == len(levels_of(means["level"])):
        means = means.with_columns(level=pl.int_range(pl.len()).over("subject"))
        notes.append("sessions are matched by their order")
    n_subjects = means["subject"].n_unique()
    shared = means.filter(pl.len().over("level") > n_subjects / 2)
    n_sessions = shared["level"].n_unique()
    if n_sessions < means["level"].n_unique():
        notes.append("without the sessions that half of the subjects lack")
    complete = shared.filter(pl.len().over("subject") == n_sessions).sort("subject", "level")
    n_complete = complete["subject"].n_unique()
    if n_complete < n_subjects:
        notes.append(
            f"without {n_subjects - n_complete} of {n_subjects} subjects who lack a session"
        )
    row = {"n_subjects": n_complete, "n_sessions": n_sessions, "note": "; ".join(notes) or None}
    if n_sessions < 2 or n_complete < 3:
        return row | {"status": "skipped: it needs three subjects with two sessions each"}
    values = complete["value"].to_numpy().reshape(n_complete, n_sessions)
    if not np.ptp(values - values[:, :1], axis=0).any():
        return row | {"status": "skipped: the sessions differ alike in every subject"}

    import pandas as pd
    import pingouin

    subject, session = np.indices(values.shape).reshape(2, -1)
    frame = pd.DataFrame({"subject": subject, "session": session, "value": values.ravel()})
    table = pingouin.intraclass_corr(frame, targets="subject", raters="session", ratings="value")
    for name, result in (("icc", table.iloc[1]), ("consistency", table.iloc[2])):
        low, high = result["CI95"]
        row |= {name: result["ICC"], f"{name}_low": low, f"{name}_high": high}
    return row | {"p": table["pval"].iloc[1], "status": "ok"}
