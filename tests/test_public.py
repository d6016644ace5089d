"""Whatever was released stays: names, arguments, flags and stored files.

`public.txt` lists the surface, and only ever grows: where a name gains arguments, it gets a
further line. `python tests/test_public.py` adds today's.
"""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import polars as pl
import pydantic
import pytest
import typer

import ssvep_fast as sf
from ssvep_fast.cleaning import WienerFilter
from ssvep_fast.cli._app import _build_app
from ssvep_fast.decoding import load_decoder

HERE = Path(__file__).parent
PACKAGES = (
    "",
    ".stats",
    ".report",
    ".stimuli",
    ".gaze",
    ".decoding",
    ".cleaning",
    ".alpha",
    ".p300",
    ".live",
    ".workflows",
)


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return list(thing.model_fields)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    return [
        name for name in inspect.signature(thing).parameters if name != "self" and name[0] != "_"
    ]


def surface():
    for package in PACKAGES:
        module = importlib.import_module(f"ssvep_fast{package}")
        for name in module.__all__:
            yield f"{module.__name__}.{name}", arguments(getattr(module, name))
    for name, method in inspect.getmembers(type(pl.col("eeg").ssvep), inspect.isfunction):
        if not name.startswith("_"):
            yield f"Expr.ssvep.{name}", arguments(method)
    for name, command in typer.main.get_command(_build_app()).commands.items():
        yield f"ssvep-fast {name}", sorted(p.opts[0] for p in command.params)


def lines():
    return [f"{name}({', '.join(names)})" for name, names in surface()]


def listed():
    return (HERE / "public.txt").read_text("utf-8").splitlines()


def test_the_surface_is_listed():
    assert [line for line in lines() if line not in listed()] == []


@pytest.mark.parametrize("line", listed(), ids=lambda line: line.partition("(")[0])
def test_what_was_listed_stays_in_its_order(line, today):
    name, _, text = line.removesuffix(")").partition("(")
    promised = [argument for argument in text.split(", ") if argument]
    if name.startswith("ssvep-fast "):
        assert set(promised) <= set(today[name])
    else:
        rest = [argument for argument in promised if argument not in ("settings", "changes")]
        assert today[name][: len(promised)] == promised or today[name][: len(rest)] == rest
        assert set(promised) <= set(today[name])


@pytest.fixture(scope="module")
def today():
    return dict(surface())


def test_files_of_format_1_open_and_give_their_results():
    """The files hold simulated data, and are never written again."""
    folder = HERE / "stored/format1"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    study = sf.load_study(folder / "tensor.npz")
    eeg = study["eeg"].to_numpy()
    results = {
        "snr": sf.analyze(study)["snr"],
        "cleaned": WienerFilter.load(folder / "filter.json").apply(eeg[0])[0, :8],
        **{
            name: load_decoder(folder / f"{name}.json").target_scores(eeg).ravel()
            for name in ("auto", "trca")
        },
    }
    assert results.keys() == expected.keys()
    for name, values in results.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, err_msg=name)


def test_a_decoder_of_format_2_opens_and_gives_its_results():
    """It holds every trained kind inside it, and was fitted on simulated trials with hum."""
    folder = HERE / "stored/format2"
    expected = json.loads((folder / "stopping-expected.json").read_text("utf-8"))
    scores = load_decoder(folder / "stopping.json").target_scores(expected["trials"])
    np.testing.assert_allclose(scores, expected["scores"], rtol=1e-6)


if __name__ == "__main__":
    every = dict.fromkeys([*listed(), *lines()])
    (HERE / "public.txt").write_text("".join(f"{line}\n" for line in every), "utf-8")
