"""Decoders, scored on a study."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from ssvep_fast._errors import warn
from ssvep_fast._keywords import DecodeCommand
from ssvep_fast._settings import Settings, as_names, setting, takes
from ssvep_fast.decoding._settings import DecodeSettings
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, file_stems

if TYPE_CHECKING:
    from ssvep_fast.decoding import Decoding


class DecoderChoice(Settings, title="Decoding"):
    """Which decoders are scored."""

    decoders: Any = setting(
        (),
        "auto (the default), maxbin, knn, cca, fbcca, mec, spatial, trca, ecca, tdca, bayes, "
        "blend, or all. Options follow a colon, as in knn:picks=O1+O2.",
        "--decoder A,B...",
    )
    load: Path | None = setting(
        None,
        "A saved decoder, which is not fitted again. Its window and preprocessing are the default.",
        "--load FILE",
    )


@takes(DecoderChoice, DecodeSettings, *STUDY_SETTINGS, *ON_THE_RUNNER, without=UNUSED["decode"])
def decode(study: Describable | pl.DataFrame, **settings: Unpack[DecodeCommand]) -> Results:
    """Tell which target each trial looked at, and score that on unseen trials.

    All good EEG channels are used, unless the study or `channels` names some.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, or a pattern with {name}), or a saved tensor.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables of a `Decoding`. The exit code is 1 if a decoder could not decode some trials.
    """
    from ssvep_fast.decoding import load_decoder, save_decoder
    from ssvep_fast.decoding._estimator import ForeignEstimator
    from ssvep_fast.pipeline._decode import run_decoding

    with Work(decode, settings) as work:
        choice, protocol = DecoderChoice.parse(work.pop(DecoderChoice)), work.take(DecodeSettings)
        decoders = as_names(choice.decoders)
        decoders = decoders if isinstance(decoders, list | tuple | Mapping) else [decoders]
        if choice.load:
            loaded = load_decoder(choice.load)
            if isinstance(decoders, Mapping):
                decoders = {**decoders, choice.load.stem: loaded}
            else:
                decoders = [*decoders, loaded]
            work.inputs.append(choice.load)
        run, result = run_decoding(
            study, decoders or "auto", protocol, work.settings, work.execution
        )
        names = result.scores["decoder"].unique(maintain_order=True).to_list()
        work.note_run(
            run,
            settings=run.analysis.model_dump(mode="json") | {"channels": list(result.ch_names)},
            protocol=protocol.model_dump(mode="json") | {"decoders": names},
            loaded=choice.load,
        )
        work.save(result.tables())
        fitted = {
            f"{n}-{s}": each for n, pools in result.fitted.items() for s, each in pools.items()
        }
        for stem, decoder in zip(file_stems(fitted), fitted.values(), strict=True):
            if isinstance(getattr(decoder, "decoder", decoder), ForeignEstimator):
                warn(f"{stem} is not saved, as only this package's decoders have a file format.")
            else:
                save_decoder(decoder, work.path(f"decoders/{stem}.json"))
        if work.reporting.report:
            from ssvep_fast.report._decoding import decoding_page

            work.save_report(decoding_page(result))
        _summarize(work, result)
        work.results.exit_code = int(bool(result.n_failed and not run.failures))
    return work.results


def _summarize(work: Work, result: "Decoding") -> None:
    work.say(
        f"{len(result.targets)} targets, {len(result.ch_names)} channel(s).", *result.remarks()
    )
    for row in result.headline().filter(pl.col("n_trials") > 0).iter_rows(named=True):
        work.say(
            "  {decoder}: {accuracy:.1%} of {n_trials} trials right in {mean_window:.3g} s "
            "(95% CI {ci_low:.1%} to {ci_high:.1%}, chance {chance:.1%}), "
            "{itr:.1f} bit/min".format(**row)
        )
    line = "  {2} not decoded by {0} decoder: {1}"
    work.say(*(line.format(*row) for row in result.left_out().rows()), most=12)
