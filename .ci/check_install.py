"""Install ssvep-fast in a clean environment outside the checkout, and use it as a newcomer would.

Usage: check_install.py wheel | git | newest

`newest` runs each command once from the wheel, on the newest Python that can be had.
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

from every_command import CALLS, RECORDING, write_inputs
from newest_python import interpreters

ROOT = Path(__file__).resolve().parents[1]
TYPED = (
    "from importlib.resources import files\n"
    "for name in 'ssvep_fast', 'ssvep_kernels':\n"
    "    assert files(name).joinpath('py.typed').is_file(), name"
)
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
PINS = ["--constraint", ROOT / "requirements.lock"]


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
    scripts = folder / "env" / SCRIPTS
    python, command = scripts / "python", scripts / "ssvep-fast"
    install = [python, "-m", "pip", "install", "--quiet", *PINS, requirement(kind, folder)]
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


def check_newest(folder: Path) -> None:
    wheel = requirement("wheel", folder)
    for number, interpreter in enumerate(interpreters(folder)):
        scripts = folder / f"env{number}" / SCRIPTS
        if subprocess.run([interpreter, "-m", "venv", scripts.parent]).returncode:
            continue
        pip = [scripts / "python", "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
        if not subprocess.run([*pip, *PINS, f"{wheel}[live,p300]"]).returncode:
            break
        print(f"The locked versions have no wheels for {interpreter}. Trying an older Python.")
    else:
        sys.exit("The wheel installs on no Python.")
    write_inputs(folder)
    headless = os.environ | {"SDL_VIDEODRIVER": "dummy"}
    for name, words in {"demo": "", **CALLS}.items():
        arguments = [scripts / "ssvep-fast", name, *shlex.split(words), "--out", name]
        subprocess.run(arguments, cwd=folder, env=headless, check=True)
    print(f"Every command works on {subprocess.check_output([interpreter, '-V'], text=True)}")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"], ["newest"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        if sys.argv[1] == "newest":
            check_newest(Path(temporary))
        else:
            check(sys.argv[1], Path(temporary))
