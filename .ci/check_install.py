"""Install ssvep-fast in a clean environment outside the checkout, and use it as a newcomer would.

Usage: check_install.py wheel | git
"""

import os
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


def requirement(kind: str, folder: Path) -> str:
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return str(next(folder.glob("*.whl")))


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

    needs_dask = [command, "analyze", "demo/study/study.toml", "--scheduler", "127.0.0.1:0"]
    refusal = subprocess.run(needs_dask, cwd=folder, capture_output=True, encoding="utf-8")
    if refusal.returncode != 2 or "[cluster]" not in refusal.stderr:
        sys.exit(f"A missing extra was not explained: {refusal.stderr}")
    print(f"The {kind} install works.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        check(sys.argv[1], Path(temporary))
