"""Fitted decoders as JSON, which cannot run code when it is loaded."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._base import SET_UP, Decoder
from ssvep_fast.decoding._evidence import History
from ssvep_fast.decoding._preparation import Preparation
from ssvep_fast.decoding._registry import DECODERS
from ssvep_fast.decoding._stopping import DynamicStopping
from ssvep_fast.io.files._model import open_model, write_model

_KIND, _VERSION = "decoder", 3
_KINDS = DECODERS | {"dynamicstopping": DynamicStopping}
_SINCE_VERSION_3 = {"preparation_": None, "reduction_": None, "power_": None}
"""Earlier decoders knew no window, used every channel, and did not choose their weighting."""


def save_decoder(decoder: Decoder, path: str | Path) -> None:
    """Write a fitted decoder. `load_decoder` gives back one that predicts the same.

    Parameters
    ----------
    decoder
        One of this package's, after `fit`.
    path
        The JSON file to write.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.decoding import TDCA, load_decoder, save_decoder
    >>> X, y = sf.simulate_trials([9, 11, 13], amplitude=1)
    >>> save_decoder(TDCA(sfreq=250).fit(X[:15], y[:15]), "tdca.json")
    >>> load_decoder("tdca.json").score(X[15:], y[15:])
    1.0
    """
    fields = _describe(decoder)
    check_is_fitted(decoder, "threshold_")
    write_model(fields, Path(path), _KIND, _VERSION)


def load_decoder(path: str | Path) -> Decoder:
    """Read a decoder that `save_decoder` or `ssvep-fast decode --save` wrote.

    Parameters
    ----------
    path
        The JSON file, from this or an earlier release.

    Returns
    -------
    The fitted decoder.
    """
    with open_model(Path(path), _KIND, _VERSION) as fields:
        if fields["version"] == 1:
            fields["fitted"] = _since_version_1(fields["fitted"]) | fields["fitted"]
        decoder = _rebuild(fields)
        _try_out(decoder)
    return decoder


def _since_version_1(fitted: Mapping[str, Any]) -> dict[str, Any]:
    """Those decoders removed no mains and knew no phase, and Auto was never trained."""
    phases = np.full(len(_decode(fitted["classes_"])), np.nan)
    return {"mains_": [], "class_phases_": phases, "chosen_": None, "offset_": 0.0}


def _describe(decoder: Decoder) -> dict[str, Any]:
    if type(decoder) not in _KINDS.values():
        raise InputError(f"Only these can be saved: {listing(DECODERS)}; not {decoder!r}.")
    names = _attributes(decoder) if hasattr(decoder, "threshold_") else ()
    return {
        "decoder": type(decoder).__name__.lower(),
        "parameters": {k: _encode(value) for k, value in decoder.get_params(deep=False).items()},
        "fitted": {name: _encode(getattr(decoder, name)) for name in names},
    }


def _rebuild(fields: Mapping[str, Any]) -> Decoder:
    parameters = {name: _decode(value) for name, value in dict(fields["parameters"]).items()}
    decoder = _KINDS[fields["decoder"]](**parameters)
    decoder._check_parameters()
    if fields["fitted"]:
        fitted = _SINCE_VERSION_3 | fields["fitted"]
        for name in _attributes(decoder):
            setattr(decoder, name, _decode(fitted[name]))
        decoder.mains_ = tuple(decoder.mains_)
    return decoder


def _attributes(decoder: Decoder) -> tuple[str, ...]:
    return *SET_UP, "threshold_", "preparation_", *decoder._learned


def _try_out(decoder: Decoder) -> None:
    """Parts that do not fit together fail here, where the message can name the file."""
    try:
        if decoder.n_channels_ * decoder.n_times_ > 2**26:
            raise ValueError("its trials are beyond the limit of 67 million samples")
        shape = 1, decoder.n_channels_, decoder.n_times_
        noise = np.random.default_rng(0).standard_normal(shape)
        decoder.predict(noise)
        sound = bool(np.isfinite(decoder.target_scores(noise)).all())
    except (AttributeError, IndexError):
        sound = False
    if not sound:
        raise ValueError("its parts do not fit together")


def _encode(value: Any) -> Any:
    """JSON has no arrays, no keys but text, and no NaN or infinity."""
    if isinstance(value, Decoder):
        return _describe(value)
    if isinstance(value, History):
        return {"history": {name: _encode(part) for name, part in asdict(value).items()}}
    if isinstance(value, Preparation):
        return {"preparation": value.model_dump(mode="json")}
    if isinstance(value, np.ndarray):
        plain = value.dtype.kind == "f" and np.isfinite(value).all()
        return {"array": value if plain else _encode(value.tolist())}
    if isinstance(value, Mapping):
        return {"pairs": [_encode(pair) for pair in value.items()]}
    if isinstance(value, list | tuple | range):
        return [_encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    return value


def _decode(value: Any) -> Any:
    match value:
        case {"decoder": _}:
            return _rebuild(value)
        case {"history": dict(parts)}:
            return History(**{name: _decode(part) for name, part in parts.items()})
        case {"preparation": dict(settings)}:
            return Preparation.parse(settings)
        case {"array": items}:
            return np.array(_decode(items))
        case {"pairs": pairs}:
            return dict(_decode(pairs))
        case {"float": text}:
            return float(text)
        case list():
            return [_decode(item) for item in value]
    return value
