"""The one decision of what is EEG, from stated types, labels and units."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ssvep_fast.io.eeg._names import ELECTRODE, bare_channel
from ssvep_fast.io.eeg._units import volts_per

_COUNTER = (
    r"(eeg|adc)?((sample|packet|package)s?(index|number|num|count|counter|id)|counter|sequence)"
)
_VALIDITY = r"valid(ation|ity)?(indicator)?"
# Matched against a label in lower case, without spaces and punctuation.
_KINDS_BY_NAME = {
    "time": r"(lsl|unix)?(time(stamp)?s?|t|seconds)(s|secs?|seconds|ms|us|µs|\d+hz)?",
    "stim": r"(marker|trigger|event|label|stim|stimulus|stimulation|sti|status|class|trig|trg)s?"
    r"(channel|code|id|value|valueint)?\d*|condition|target|elements",
    "eog": r"(eeg|x\d)?([hvlr]|up|lo)?eog.*",
    "ecg": r"(eeg|x\d)?e[ck]g.*",
    "emg": r"(eeg|x\d|chin)?emg.*",
    "resp": r"(resp|breath|airflow).*",
    "temperature": r"(body|skin)?temp(?!or[ao]l?).*",
    "gsr": r"(gsr|eda).*",
    "misc": _COUNTER + r"|(sample|packet|package|frame)s?(index|number|num|id)?|index|column1"
    r"|unnamed0|epoch|(eeg)?(counter|interpolated|battery|timestamp|event|marker|rawcq).*"
    r"|(cq|eq|mot|pow|hsi|ppg|adc(status|seq)|timeoffset|(or|original)timestamp).*"
    r"|(acc|accel|accelerometer|gyro|gyroscope|mag)(channel)?[xyz\d].{0,4}|[xyz]dir"
    r"|(delta|theta|alpha|beta|gamma|analog|digital|other|notused|valid).*"
    r"|(sao2|spo2|pulse|plet|heartrate|photo|light|sound|audio|erg|impedance|quality).*"
    r"|headbandon|hr|sync|comments?|trial|block|subject|session|frequency",
}
# These may be any channel's name, and mean an auxiliary input only beside proper electrodes.
_AUXILIARY = re.compile(r"(aux|misc|bip)[\W_]*(\d*|left|right)|x\d:?|cm|a?[xyz]")
_SAYS_EEG = re.compile(r"(?i)\s*eeg[\s_.:-]")
_STATED_KINDS = {
    **{kind: kind for kind in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "resp", "gsr")},
    **{"heog": "eog", "veog": "eog", "ekg": "ecg", "temp": "temperature", "bio": "bio"},
    **dict.fromkeys(("", "exg", "scalp", "electrode", "unknown"), "eeg"),
}


def _fold(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str:
    """The channel type that a label implies, or "time"."""
    folded = _fold(name)
    return next((k for k, regex in _KINDS_BY_NAME.items() if re.fullmatch(regex, folded)), "eeg")


@lru_cache(maxsize=256)
def stated_kind(word: str, otherwise: str = "misc") -> str:
    """MNE's word for a type as a sidecar, an XDF header or EEGLAB spells it."""
    implied = kind_of(word).replace("time", "misc")
    return _STATED_KINDS.get(word.strip().lower(), otherwise if implied == "eeg" else implied)


class Witnesses(NamedTuple):
    """The channels that tell of the amplifier's state, where a recording has such."""

    counter: int | None = None
    status: int | None = None
    """BioSemi's."""
    validity: int | None = None
    """The Unicorn's, which is 0 for a sample that was lost."""


@lru_cache(maxsize=256)
def find_named(names: tuple[str, ...]) -> Witnesses:
    folded = list(map(_fold, names))
    return Witnesses(
        *(
            next((i for i, name in enumerate(folded) if re.fullmatch(regex, name)), None)
            for regex in (_COUNTER, "status", _VALIDITY)
        )
    )


@lru_cache(maxsize=256)
def decide_types(
    names: tuple[str, ...], stated: tuple[str, ...], units: tuple[str, ...] = ()
) -> tuple[str, ...]:
    """Each channel's type. Most formats call everything EEG, so that alone is not believed."""
    kinds = [
        kind_of(name).replace("time", "misc") if kind == "eeg" else kind
        for name, kind in zip(names, stated, strict=True)
    ]
    eeg = [i for i, kind in enumerate(kinds) if kind == "eeg"]
    placed = {i for i in eeg if ELECTRODE.fullmatch(_electrode(names[i]))}
    says_so = {i for i in eeg if _SAYS_EEG.match(names[i])}
    in_volts = {i for i in eeg if units and volts_per(units[i])}
    for i in set(eeg) - placed:
        if (
            (placed and _AUXILIARY.fullmatch(_electrode(names[i])))
            or (len(says_so) > 1 and i not in says_so)
            or (in_volts and i not in in_volts)
        ):
            kinds[i] = "misc"
    return tuple(kinds)


def _electrode(name: str) -> str:
    return bare_channel(name).partition("-")[0]


def left_out(names: Sequence[str], kinds: Sequence[str]) -> list[str]:
    """The channels that hold a signal, but no EEG, as "ECG I (ecg)"."""
    pairs = zip(names, kinds, strict=True)
    others = [(name, kind) for name, kind in pairs if kind not in ("eeg", "stim")]
    return [f"{name} ({kind})" for name, kind in others if kind_of(name) != "time"]
