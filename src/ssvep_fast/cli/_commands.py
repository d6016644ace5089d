"""The commands. Each is the workflow of its name, and takes its flags from that one's settings."""

from typing import NamedTuple


class Command(NamedTuple):
    """What the command line adds to a workflow."""

    arguments: str
    """Its positional arguments, as in a usage line."""
    example: str
    steps: str = "Recordings"
    """What its progress bar counts."""
    first: str = ""
    """The settings that a first run needs. Its help lists them before the others."""
    advice: str = ""
    """What its help tells a newcomer, after the example."""


_TRIALS = "markers frequency log events"
_ADVICE = """\
Say where the recordings are, and which frequency each marker stands for. In a quoted path,
{subject} matches each subject's name. Then open results/report.html.

To see a recording's markers and channels, run: ssvep-fast inspect FILE

A first run needs only the first group of flags below."""

PANELS = {
    "Analyse": {
        "demo": Command("", "--out demo", "Simulating"),
        "inspect": Command("FILE", "pp1/single.vhdr --out ."),
        "analyze": Command(
            "STUDY...",
            '"pp{subject}/eeg.vhdr" --marker 2=13 --marker 3=21',
            first=f"{_TRIALS} channels tmin tmax method repair out",
            advice=_ADVICE,
        ),
        "sweep": Command(
            "STUDY...",
            "study.toml --window 1:3.5:0.25 --neighbors 2:10 --skip 0:2",
            first=f"windows n_neighbors n_skip {_TRIALS} out",
        ),
        "timecourse": Command(
            "STUDY...",
            "study.toml --window 1 --step 0.1 --tmin 0 --tmax 4",
            first=f"window step tmin tmax {_TRIALS} channels out",
        ),
        "stats": Command("TABLE...", "demo/trials.csv --factors shape --subject subject"),
        "power": Command("TABLE...", "demo/trials.csv --contrast color_mode=red,green"),
        "questionnaire": Command("FILE", "ratings.csv --out ratings"),
        "decode": Command(
            "STUDY...",
            "study.toml --decoder auto,fbcca --tmax 5",
            "Decoding",
            first=f"decoders {_TRIALS} channels tmin tmax out",
        ),
    },
    "Check": {
        "compare": Command("OLD NEW", "expected results --rtol 1e-4", "Comparing"),
        "bench": Command("[STUDY...]", "study.toml --baseline expected/bench.json", "Stages"),
    },
    "Stimuli and gaze": {
        "stimuli": Command("[DESIGN.toml]", "--preset single --out stimuli", "Rendering"),
        "verify": Command("VIDEO...", "stimuli --out checked", "Measuring"),
        "present": Command("[MODE] [DESIGN]", "schedule grid --seed 7 --out pp7"),
        "gaze": Command("FILE", "samples.xls --target 960,540 --shape circle --area 20000"),
    },
    "Brain-computer interfaces": {
        "clean": Command("RECORDING...", "rest.vhdr --out cleaned"),
        "alpha": Command("RECORDING...", '"rest_{subject}_{session}.set" --out alpha'),
        "speller": Command("", "--simulate --word HELLO --mistake 3 --out spelled"),
        "p300": Command("RECORDING...", '"run*.csv" --target 2 --nontarget 1 --out p300'),
    },
}
COMMANDS = {name: command for panel in PANELS.values() for name, command in panel.items()}
