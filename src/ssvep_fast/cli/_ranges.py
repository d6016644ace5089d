"""Flags that take a range or a list of numbers."""

from decimal import Decimal, DecimalException

from ssvep_fast._errors import InputError
from ssvep_fast.cli._console import split_list


def parse_range(text: str | None, flag: str) -> list[float] | None:
    """In decimal arithmetic, so that 0.1:0.3:0.1 ends on 0.3."""
    from ssvep_fast.pipeline._grid import refuse_large

    if text is None:
        return None
    values: list[float] = []
    for item in split_list(text):
        try:
            start, *rest = (Decimal(part) for part in item.split(":"))
            stop, step = (*rest, Decimal(1))[:2] if rest else (start, Decimal(1))
            count = int((stop - start) / step) + 1 if step > 0 and stop >= start else 0
        except (DecimalException, OverflowError, ValueError):
            count = 0
        if not count or len(rest) > 2:
            raise InputError(
                f'{flag} "{text}" is no range. Give start:stop or start:stop:step, rising, '
                "or a list such as 1,2,4."
            )
        refuse_large(len(values) + count)
        values += [float(start + step * i) for i in range(count)]
    return values
