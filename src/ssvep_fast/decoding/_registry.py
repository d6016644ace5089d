"""The decoders by name, and the text form of their options."""

import json
from typing import Any

from ssvep_fast._errors import InputError, choices
from ssvep_fast.decoding._auto import Auto
from ssvep_fast.decoding._base import Decoder
from ssvep_fast.decoding._bayes import Bayes
from ssvep_fast.decoding._blend import Blend
from ssvep_fast.decoding._cca import CCA, FBCCA
from ssvep_fast.decoding._ecca import ECCA
from ssvep_fast.decoding._magnitudes import KNN, MaxBin
from ssvep_fast.decoding._spatial import MEC, Spatial
from ssvep_fast.decoding._tdca import TDCA
from ssvep_fast.decoding._trca import TRCA

DECODERS: dict[str, type[Decoder]] = {
    kind.__name__.lower(): kind
    for kind in (Auto, MaxBin, KNN, CCA, FBCCA, MEC, Spatial, TRCA, ECCA, TDCA, Bayes, Blend)
}


def make_decoder(name: str, **defaults: Any) -> Decoder:
    """A decoder from its name, which may carry options: "knn:picks=O1+O2:combine=mean".

    `defaults` set the parameters that this decoder has and the name leaves open.
    """
    kind, *options = (part.strip() for part in name.split(":"))
    if kind.lower() not in DECODERS:
        raise InputError(f'There is no decoder "{kind}". {choices(kind, DECODERS)}')
    decoder = DECODERS[kind.lower()]()
    parameters = {key: defaults[key] for key in defaults.keys() & decoder.get_params().keys()}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not text:
            raise InputError(f'"{option}" in "{name}" needs a value, as in cca:harmonics=3.')
        values = [_literal(item) for item in text.split("+")]
        parameters[key] = values if len(values) > 1 else values[0]
    for key in parameters.keys() - decoder.get_params().keys():
        raise InputError(f'{kind} has no option "{key}". {choices(key, decoder.get_params())}')
    return decoder.set_params(**parameters)


def _literal(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text
