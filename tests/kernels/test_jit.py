"""The compile cache, tried in new processes on a small copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import ssvep_kernels
from ssvep_kernels._cache import KernelCache
from ssvep_kernels._jit import helper, kernel

FILES = {
    "constant": "FACTOR = 2",
    "callee": """
from ssvep_kernels._jit import helper
from .constant import FACTOR
scale = helper(lambda x: FACTOR * x)
""",
    "caller": """
from ssvep_kernels import callee
from ssvep_kernels._jit import kernel
@kernel
def run(x):
    return callee.scale(x)
""",
}
SCRIPT = """
from ssvep_kernels._notice import on_compile
from ssvep_kernels.caller import run
with on_compile(lambda: print("compiling")):
    print(run(10))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "ssvep_kernels"
    folder.mkdir()
    for name in "__init__", "_cache", "_helpers", "_jit", "_notice":
        shutil.copy(Path(ssvep_kernels.__file__).with_name(f"{name}.py"), folder)
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    return folder


def run_in(package, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
    command = [sys.executable, "-B", "-c", SCRIPT]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split()


def test_only_an_edit_to_something_imported_compiles_again(package):
    assert run_in(package) == ["compiling", "20"]
    (package / "unrelated.py").write_text("x = 1", encoding="utf-8")
    assert run_in(package) == ["20"]
    (package / "constant.py").write_text("FACTOR = 3", encoding="utf-8")
    assert run_in(package) == ["compiling", "30"]


def test_no_writable_folder_means_no_cache(package):
    # A file in place of each folder stops root too, which permissions would not.
    blocked = package / "__pycache__"
    blocked.touch()
    assert run_in(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["compiling", "20"]


def double(x):
    return 2 * x


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def is_cached():
    compiled = kernel(double)
    assert compiled(4) == 8
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_cut_short_is_replaced(cache_folder, pattern):
    assert not is_cached()
    (path,) = cache_folder.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert [is_cached(), is_cached()] == [False, True]


@pytest.mark.parametrize("place", [0.1, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_with_one_wrong_bit_is_replaced(cache_folder, pattern, place):
    assert not is_cached()
    (path,) = cache_folder.rglob(pattern)
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] ^= 1
    path.write_bytes(content)
    assert [is_cached(), is_cached()] == [False, True]


def test_a_full_disk_only_costs_the_cache(cache_folder, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(KernelCache, "_save_overload", refuse)
    assert [is_cached(), is_cached()] == [False, False]


def test_bounds_checking_does_not_reuse_unchecked_code(cache_folder, monkeypatch):
    assert [is_cached(), is_cached()] == [False, True]
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK)
    assert not is_cached()


def test_a_helper_refuses_a_call_from_python():
    with pytest.raises(TypeError, match="only be called from a kernel"):
        helper(double)(1)


def test_cached_kernels_run_without_numbas_compiler_being_loaded():
    code = """
import sys, numpy as np, polars as pl, ssvep_fast as sf
eeg = np.random.default_rng(0).normal(size=(2, 2, 1024)).clip(-1, 1)
study = pl.DataFrame({"eeg": eeg, "frequency": 12.0, "sfreq": 256.0})
for method in "idw", "gaussian", "spatial":
    sf.analyze(study, method=method, channels="all", l_freq=1, reference="average")
psd, freqs = sf.welch_psd(eeg, 256, window="boxcar", average="median")
sf.interpolate_idw(sf.snr_spectrum(psd), freqs, 12.5)
sf.rasterize("triangle", 900), sf.frame_luminance(13, 60, gamma=2.2)
print("numba.np.linalg" in sys.modules)
"""
    runs = [subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)]
    assert runs[1].strip() == b"False"
