"""The settings of the statistics."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ssvep_fast._settings import Names, Settings, setting


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


class Factors(Settings, title="Statistics"):
    """`[statistics]`: what is compared with what."""

    value: Annotated[str, BeforeValidator(_joined)] = setting(
        "snr",
        "The measured column. In a table of complex values, two: real,imag.",
        "--value COL",
        accepts="str | Sequence[str]",
    )
    factors: Names | None = setting(
        None, "The columns to test. By default, those that look like a design.", "--factors A,B..."
    )
    by: str | None = setting(
        None, "Analyse each of its values apart, then compare them.", "--by COL"
    )
    subject: str | None = setting(None, "The column that tells subjects apart.", "--subject COL")
    alpha: float = setting(
        0.05, "The significance level. Intervals cover 1 − alpha.", "--alpha P", gt=0, lt=1
    )
    drop_incomplete: bool = setting(
        False,
        "Leave a subject who lacks a level out of that test, or out of the model.",
        "--drop-incomplete",
    )
    model: str | None = setting(
        None,
        'A formula to test, in place of the factors, as in "group * condition + age".',
        "--model FORMULA",
    )
    ranks: bool = setting(False, "Also test by ranks, which suits a skewed value.", "--ranks")
    retest: str | None = setting(
        None, "A column of sessions, for the test–retest reliability (ICC).", "--retest COL"
    )
    outliers: float | None = setting(
        None,
        "For complex values: leave out subjects beyond this Mahalanobis distance, such as 3.",
        "--outliers D",
        gt=0,
    )

    def of_one_value(self) -> dict[str, Any]:
        """The keywords of `stats.compare`."""
        return {name: value for name, value in self if name != "outliers"}
