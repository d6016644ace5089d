"""Small inputs, and one call of each command, for an environment that has the extras too."""

from pathlib import Path

RECORDING = "demo/study/pp1/single.vhdr --marker 'Stimulus/S  2' --log demo/study/pp1/single.txt"
DESIGN = """
size = [320, 180]
duration = 2
[factors]
frequency = 10
pixel_surface = 900
[schedule]
repeats = 1
pause = 0.2
"""
CALLS = {
    "inspect": "demo/study/pp1/single.vhdr",
    "analyze": f"{RECORDING} --set l_freq=1 --set h_freq=40",
    "sweep": f"{RECORDING} --window 2,3 --neighbors 3 --skip 1",
    "timecourse": f"{RECORDING} --window 2 --step 1",
    "stats": "demo/trials.csv --factors shape --subject subject",
    "questionnaire": "ratings.csv",
    "power": "demo/trials.csv --contrast color_mode=red,green",
    "decode": f"{RECORDING} --decoder cca",
    "compare": "analyze/trials.csv analyze/trials.parquet",
    "bench": f"{RECORDING} --seconds 0.01",
    "stimuli": "design.toml",
    "verify": "stimuli",
    "present": "schedule design.toml --no-markers --no-wait --windowed",
    "gaze": "demo/study/pp1/single_gaze.xls --target 960,540",
    "clean": "demo/study/pp1/single.vhdr --spans blinks.csv",
    "alpha": "demo/study/pp1/single.vhdr",
    "speller": "--simulate --word HI",
    "p300": "demo/study/pp1/single.vhdr --events flashes.csv --target 2 --nontarget 1",
}
"""The arguments of each command but `demo`, in order. Each writes into a folder of its name."""


def write_inputs(folder: Path) -> None:
    """What the demo does not give. The ratings, flashes and blinks are made up."""
    ratings = [
        f"{n},{level},comfort,{1 + (n + len(level)) % 5}"
        for n in range(6)
        for level in ("red", "blue")
    ]
    flashes = [f"{5 + n / 2},{2 if n % 6 == 0 else 1}" for n in range(300)]
    (folder / "ratings.csv").write_text("\n".join(["subject,level,item,rating", *ratings, ""]))
    (folder / "flashes.csv").write_text("\n".join(["onset,marker", *flashes, ""]))
    (folder / "blinks.csv").write_text("onset,duration\n10,4\n30,4\n")
    (folder / "design.toml").write_text(DESIGN)
