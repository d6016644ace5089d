"""Fitted decoders as JSON, which cannot run code when it is loaded."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ssvep_fast._errors import InputError, listing
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._evidence import History
from ssvep_fast.decoding._registry import DECODERS
from ssvep_fast.io.files._model import open_model, write_model

_KIND, _VERSION = "decoder", 1
_COMMON = ("sfreq_", "ch_names_", "n_channels_", "n_times_", "threshold_")
_LABELS = ("classes_", "class_frequencies_", "frequencies_")


def save_decoder(decoder: Decoder, path: str | Path) -> None:
    """Write a fitted decoder. `load_decoder` gives back one that predicts the same."""
    if type(decoder) not in DECODERS.values():
        raise InputError(f"Only these can be saved: {listing(DECODERS)}; not {decoder!r}.")
    check_is_fitted(decoder, "threshold_")
    fitted = {name: getattr(decoder, name) for name in (*_COMMON, *_LABELS, *decoder._learned)}
    fields = {
        "decoder": type(decoder).__name__.lower(),
        "parameters": {name: _encode(value) for name, value in decoder.get_params().items()},
        "fitted": {name: _encode(value) for name, value in fitted.items()},
    }
    write_model(fields, Path(path), _KIND, _VERSION)


def load_decoder(path: str | Path) -> Decoder:
    """Read a decoder that `save_decoder` or `ssvep-fast decode --save` wrote."""
    with open_model(Path(path), _KIND, _VERSION) as fields:
        parameters = {name: _decode(value) for name, value in dict(fields["parameters"]).items()}
        decoder = DECODERS[fields["decoder"]](**parameters)
        for name in (*_COMMON, *_LABELS, *decoder._learned):
            setattr(decoder, name, _decode(fields["fitted"][name]))
        _try_out(decoder)
    return decoder


def _try_out(decoder: Decoder) -> None:
    """Parts that do not fit together fail here, where the message can name the file."""
    decoder._check_parameters()
    if decoder.n_channels_ * decoder.n_times_ > 2**26:
        raise ValueError("its trials are beyond the limit of 67 million samples")
    noise = np.random.default_rng(0).standard_normal((1, decoder.n_channels_, decoder.n_times_))
    try:
        decoder.predict(noise)
        sound = bool(np.isfinite(decoder.target_scores(noise)).all())
    except (AttributeError, IndexError):
        sound = False
    if not sound:
        raise ValueError("its parts do not fit together")


def _encode(value: Any) -> Any:
    """JSON has no arrays, no keys but text, and no NaN or infinity."""
    if isinstance(value, History):
        return {"history": {name: _encode(part) for name, part in asdict(value).items()}}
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
        case {"history": dict(parts)}:
            return History(**{name: _decode(part) for name, part in parts.items()})
        case {"array": items}:
            return np.array(_decode(items))
        case {"pairs": pairs}:
            return dict(_decode(pairs))
        case {"float": text}:
            return float(text)
        case list():
            return [_decode(item) for item in value]
    return value
