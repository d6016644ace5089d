"""The rows that a model is fitted to, as arrays, and the design matrix of its terms."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import listing
from ssvep_fast.stats._formula import Term
from ssvep_fast.stats._results import Floats, level_count_fault
from ssvep_fast.stats._trials import trial_numbers

Codes = NDArray[np.intp]

_MOST_COLUMNS = 1000


class NotEstimable(Exception):
    """The data do not determine a model. The message says why."""


@dataclass(frozen=True)
class Variable:
    """A factor, whose `values` index its `levels`, or a covariate, which has no levels."""

    values: NDArray[Any]
    levels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, column: pl.Series) -> Self:
        """An Enum is a factor."""
        if isinstance(column.dtype, pl.Enum):
            return cls(column.to_physical().to_numpy(), tuple(column.dtype.categories))
        return cls(column.to_numpy())

    def take(self, rows: Any) -> Self:
        """These rows, with only the levels that occur in them."""
        if self.levels is None:
            return replace(self, values=self.values[rows])
        present, codes = np.unique(self.values[rows], return_inverse=True)
        return replace(self, values=codes, levels=tuple(self.levels[i] for i in present))

    @property
    def n_levels(self) -> int:
        return len(self.levels or ())

    @property
    def width(self) -> int:
        """Its degrees of freedom."""
        return self.n_levels - 1 if self.levels else 1

    def coded(self) -> Floats:
        """(n_rows, width): a factor's contrasts, or a covariate centred and scaled."""
        if self.levels:
            return contrasts(self.n_levels)[self.values]
        return ((self.values - self.values.mean()) / self.values.std())[:, None]

    def summary(self, coefficients: Floats) -> dict[str, Any]:
        """A main effect in the value's unit: a slope, or the span of the marginal means."""
        if not self.levels:
            return {"estimate": coefficients.item() / self.values.std()}
        means = contrasts(self.n_levels) @ coefficients.ravel()
        high, low = self.levels[means.argmax()], self.levels[means.argmin()]
        return {"estimate": np.ptp(means), "highest": high, "lowest": low}


@functools.cache
def contrasts(n_levels: int) -> Floats:
    """(n_levels, n_levels − 1) Helmert contrasts: orthogonal, of mean 0 and of mean square 1."""
    columns = np.triu(np.ones((n_levels, n_levels)), 1)[:, 1:] - np.diag(np.arange(n_levels))[:, 1:]
    return columns / np.sqrt((columns**2).mean(axis=0))


@dataclass(frozen=True)
class Observations:
    """Values, the independent `units` that gave them, and the model's `variables`."""

    y: Floats
    units: Variable
    unit: str
    """What the units are: "subject" or "trial"."""
    trials: Codes
    variables: Mapping[str, Variable]

    @classmethod
    def of(cls, table: pl.DataFrame, value: str, names: Sequence[str], subject: str | None) -> Self:
        """The rows that have all of `names`. Without two subjects, the trials are the units."""
        subject = subject if subject and table[subject].drop_nulls().n_unique() > 1 else None
        columns = {f"variable {i}": table[name] for i, name in enumerate(names)}
        columns |= {"subject": table[subject]} if subject else {}
        columns |= {"y": table[value]}
        if (numbers := trial_numbers(table, subject)) is not None:
            columns |= {"trial": numbers}
        # Sorted, so that not even the last digit depends on the order of the rows.
        rows = pl.DataFrame(columns).drop_nulls().sort(pl.all())
        trials = np.arange(rows.height) if numbers is None else rows["trial"].to_numpy()
        units = Variable.of(rows["subject"]) if subject else Variable(trials)
        variables = {name: Variable.of(rows[:, i]) for i, name in enumerate(names)}
        unit = "subject" if subject else "trial"
        return cls(rows["y"].to_numpy(), units, unit, trials, variables).take(slice(None))

    def take(self, rows: Any) -> Self:
        """These rows. Units and levels are numbered anew, from 0."""
        units = self.units.take(rows)
        if units.levels is None:
            units = Variable(np.unique(units.values, return_inverse=True)[1])
        variables = {name: variable.take(rows) for name, variable in self.variables.items()}
        trials = np.unique(self.trials[rows], return_inverse=True)[1]
        return replace(self, y=self.y[rows], units=units, trials=trials, variables=variables)

    @functools.cached_property
    def first_rows(self) -> Codes:
        """A row of each unit."""
        return np.unique(self.units.values, return_index=True)[1]

    @property
    def n_units(self) -> int:
        return len(self.first_rows)

    @functools.cached_property
    def within(self) -> Term:
        """The variables that vary inside a unit."""
        first = self.first_rows[self.units.values]
        return tuple(n for n, v in self.variables.items() if (v.values != v.values[first]).any())

    def split(self, term: Term) -> tuple[Term, Term]:
        """The between and the within variables of a term."""
        within = tuple(name for name in term if name in self.within)
        return tuple(name for name in term if name not in within), within

    def cells(self, factors: Sequence[str]) -> tuple[Codes, list[int]]:
        """Each row's cell in the grid of `factors`, and the shape of that grid."""
        shape = [self.variables[name].n_levels for name in factors]
        codes = [np.zeros(len(self.y), int), *(self.variables[name].values for name in factors)]
        return np.ravel_multi_index(codes, [1, *shape]), shape

    def complete_units(self) -> NDArray[np.bool_]:
        """Which units have a value in every cell of the within factors."""
        cell, shape = self.cells(self.within)
        if (n_cells := math.prod(shape)) > len(self.y):
            return np.zeros(self.n_units, bool)
        filled = np.unique(self.units.values * n_cells + cell)
        return np.bincount(filled // n_cells) == n_cells

    def describe_gaps(self) -> tuple[str, str]:
        """Which units lack a cell, as the subject and the rest of a sentence."""
        complete, names = self.complete_units(), self.units.levels
        n_short = int((~complete).sum())
        who = f" ({listing(np.array(names)[~complete], 3)})" if names else ""
        lack = f"{'lacks' if n_short == 1 else 'lack'} a cell of {' × '.join(self.within)}"
        return f"{n_short:,} of {self.n_units:,} {self.unit}s{who}", lack

    def without_incomplete_units(self, remedy: str = "") -> tuple[Self, str | None]:
        """The units that have every cell, and a note on the others."""
        complete = self.complete_units()
        if complete.all():
            return self, None
        short, lack = self.describe_gaps()
        if complete.sum() < 2:
            raise NotEstimable(f"{short} {lack}{remedy}")
        kept = self.take(complete[self.units.values])
        for name, variable in self.variables.items():
            if kept.variables[name].levels != variable.levels:
                raise NotEstimable(f"{short} {lack}, and the others lack a level of {name}")
        return kept, f"without {short} that {lack}"

    def check(self, terms: Sequence[Term]) -> None:
        """Raise where a variable is constant, or an interaction has a cell without any value."""
        if not len(self.y):
            raise NotEstimable("there are no values")
        for name, variable in self.variables.items():
            if variable.levels and (fault := level_count_fault(list(variable.levels))):
                raise NotEstimable(f"in {name}, {fault}")
            if np.ptp(variable.values) == 0:
                raise NotEstimable(f"{name} is constant")
        for term in terms:
            factors = [name for name in term if self.variables[name].levels]
            cell, shape = self.cells(factors)
            if len(filled := set(np.unique(cell).tolist())) < math.prod(shape):
                empty = next(i for i in itertools.count() if i not in filled)
                at = self.name_cell(factors, np.unravel_index(empty, shape))
                raise NotEstimable(f"no value has {at}, so the factors are not crossed")

    def name_cell(self, factors: Sequence[str], codes: Sequence[Any]) -> str:
        """`group = patient and side = left`."""
        levels = [(self.variables[f].levels or ())[i] for f, i in zip(factors, codes, strict=True)]
        return " and ".join(f"{f} = {level}" for f, level in zip(factors, levels, strict=True))


def design_matrix(
    variables: Mapping[str, Variable], terms: Sequence[Term], rows: Codes
) -> tuple[Floats, dict[Term, slice]]:
    """The columns of `terms` at `rows`, and which belong to each. `()` is the intercept."""
    widths = [math.prod(variables[name].width for name in term) for term in terms]
    if sum(widths) > _MOST_COLUMNS:
        raise NotEstimable(f"it has {sum(widths):,} parameters, and the limit is {_MOST_COLUMNS:,}")
    coded = {name: variables[name].coded()[rows] for name in set().union(*terms)}
    blocks = []
    for term in terms:
        block = np.ones((len(rows), 1))
        for name in term:
            block = (block[:, :, None] * coded[name][:, None, :]).reshape(len(rows), -1)
        blocks.append(block)
    ends = np.cumsum(widths).tolist()
    spans = {term: slice(end - w, end) for term, w, end in zip(terms, widths, ends, strict=True)}
    return np.hstack(blocks), spans


def check_rank(x: Floats, spans: Mapping[Term, slice]) -> None:
    """Raise with the first term that those before it determine, and with those."""
    diagonal = np.zeros(x.shape[1])
    diagonal[: len(x)] = np.abs(np.diagonal(np.linalg.qr(x, mode="r")))
    redundant = np.flatnonzero(diagonal <= 1e-7 * np.sqrt(len(x)))
    if not redundant.size:
        return
    first = redundant[0]
    weights = np.zeros(x.shape[1])
    weights[:first] = np.linalg.lstsq(x[:, :first], x[:, first])[0]
    term = next(term for term, span in spans.items() if first < span.stop)
    others = [
        t for t, span in spans.items() if t not in (term, ()) and abs(weights[span]).max() > 1e-6
    ]
    rivals = ", ".join(":".join(other) for other in others) or "the mean"
    raise NotEstimable(f"the effect of {':'.join(term)} cannot be told from that of {rivals}")
