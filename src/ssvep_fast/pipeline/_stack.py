"""Put the batches' scores side by side."""

import math
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast.study._trials import Rows


class ScoreStack:
    """Scores of (n_cells, n_rows), filled a few rows at a time, so that none is held twice."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._values: dict[str, np.ndarray] = {}
        self._kinds: dict[str, Any] = {}
        self._texts: dict[str | None, int] = {None: 0}

    def put(self, scores: pl.DataFrame, rows: Rows) -> None:
        self._kinds = dict(scores.schema)
        for column in scores:
            if column.count():
                values = (
                    self._codes(column) if column.dtype == pl.Categorical else column.to_numpy()
                )
                self._column(column.name)[:, rows] = values.reshape(self._shape[0], -1)

    def _column(self, name: str) -> np.ndarray:
        if name not in self._values:
            is_text = self._kinds[name] == pl.Categorical
            empty = np.zeros(self._shape, np.uint32) if is_text else np.full(self._shape, np.nan)
            self._values[name] = empty
        return self._values[name]

    def _codes(self, column: pl.Series) -> np.ndarray:
        texts = column.unique()
        codes = [self._texts.setdefault(text, len(self._texts)) for text in texts.to_list()]
        stored = texts.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        lookup = np.zeros(stored.max() + 2, np.uint32)
        lookup[stored] = codes
        return lookup[column.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()]

    def table(self) -> pl.DataFrame:
        texts, columns = pl.Series(list(self._texts), dtype=pl.Categorical), []
        for name, kind in self._kinds.items():
            if (values := self._values.pop(name, None)) is None:
                column = pl.Series(dtype=kind).clear(math.prod(self._shape))
            elif kind == pl.Categorical:
                column = texts.gather(pl.Series(values.ravel()))
            else:
                column = pl.Series(values.ravel(), nan_to_null=True).cast(kind)
            columns.append(column.alias(name))
        return pl.DataFrame(columns)
