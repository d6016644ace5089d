"""Install ssvep-fast in a clean environment outside the checkout, and use it as a newcomer would.

Usage: check_install.py wheel | git
"""

import csv
import json
import os
import shlex
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TYPED = (
    "from importlib.resources import files\n"
    "for name in 'ssvep_fast', 'ssvep_kernels':\n"
    "    assert files(name).joinpath('py.typed').is_file(), name"
)
RECORDING = "demo/study/pp1/single.vhdr --marker 'Stimulus/S  2' --log demo/study/pp1/single.txt"


def requirement(kind: str, folder: Path) -> str:
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return str(next(folder.glob("*.whl")))


def change_third_trial(path: Path) -> None:
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    rows[2]["snr"] = repr(1.001 * float(rows[2]["snr"]))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def check(kind: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    python, command = scripts / "python", scripts / "ssvep-fast"
    pins = ["--constraint", ROOT / "requirements.lock"]
    install = [python, "-m", "pip", "install", "--quiet", *pins, requirement(kind, folder)]
    for arguments in (install, [python, "-c", TYPED], [command, "demo"]):
        subprocess.run(arguments, cwd=folder, check=True)
    if not (folder / "demo/report.html").stat().st_size:
        sys.exit("The demo wrote an empty report.")

    def expect(code: int, words: str, text: str = "") -> None:
        arguments = [command, *shlex.split(words)]
        done = subprocess.run(arguments, cwd=folder, capture_output=True, errors="replace")
        if done.returncode != code or text not in done.stdout + done.stderr:
            sys.exit(f"{words} gave {done.returncode}: {done.stdout}{done.stderr}")

    expect(2, "analyze demo/study/study.toml --scheduler 127.0.0.1:0", "[cluster]")
    for out in ("old", "new"):
        expect(0, f"analyze {RECORDING} --no-report --out {out}")
    expect(0, "compare old new")
    change_third_trial(folder / "new/trials.csv")
    expect(1, "compare old new", "trial 3: snr")
    expect(0, f"bench {RECORDING} --seconds 0.01", "All results agree")
    if not json.loads((folder / "results/bench.json").read_bytes())["stages"]:
        sys.exit("bench timed nothing.")
    print(f"The {kind} install works.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        check(sys.argv[1], Path(temporary))
