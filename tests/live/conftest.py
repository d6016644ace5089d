"""A display whose time is simulated, a real X server, and a network that leads nowhere."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ssvep_fast.live._stage import Stage

LOOPBACK = Path(__file__).with_name("loopback.cfg")
PATIENCE_S = 120


@pytest.fixture(autouse=True)
def _lsl_on_loopback(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(LOOPBACK))


class Display:
    """Stands in for the clock and the monitor, so that no test depends on the machine's load.

    A flip waits for the next refresh, and for one more if `late(flips)`. `watch(flips)` is called
    with each frame on `surface`.
    """

    def __init__(self, pygame):
        self.pygame = pygame
        self.rate = 60.0
        self.vsync = True
        self.now = 100.0
        self.flips = 0
        self.late = lambda flips: False
        self.watch = lambda flips: None

    @property
    def surface(self):
        return self.pygame.display.get_surface()

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def flip(self):
        self.flips += 1
        self.now += self.vsync / self.rate + self.late(self.flips) / self.rate
        self.now += 0 if self.vsync else 0.002
        self.watch(self.flips)

    def press(self, key):
        code = self.pygame.key.key_code(key)
        self.pygame.event.post(self.pygame.event.Event(self.pygame.KEYDOWN, key=code))


@pytest.fixture
def display(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame = pytest.importorskip("pygame")
    fake = Display(pygame)
    set_mode = pygame.display.set_mode
    monkeypatch.setattr(pygame.display, "set_mode", lambda size, *_, **__: set_mode(size))
    monkeypatch.setattr(pygame.display, "get_desktop_sizes", lambda: [(320, 180)])
    monkeypatch.setattr(pygame.display, "flip", fake.flip)
    monkeypatch.setattr(pygame.display, "get_current_refresh_rate", lambda: int(fake.rate))
    monkeypatch.setattr("ssvep_fast.live._window.time", fake)
    monkeypatch.setattr("ssvep_fast.live._sources.time", fake)
    return fake


@pytest.fixture
def present(cli, display, tmp_path):
    def run(*arguments, out="out"):
        return cli("present", *arguments, "--no-markers", "--no-wait", "--out", tmp_path / out)

    return run


@pytest.fixture
def marked(display, monkeypatch):
    """The number of the flip at which each marker was sent."""
    found, flip = [], Stage.flip

    def noting(self, marker=None, **options):
        result = flip(self, marker, **options)
        found.extend([(marker, display.flips)] if marker else [])
        return result

    monkeypatch.setattr(Stage, "flip", noting)
    return found


@pytest.fixture
def xvfb(monkeypatch):
    """A 640 × 360 X server, which takes no network connections."""
    pytest.importorskip("pygame")
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("Xvfb and xdotool are not installed")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "640x360x24"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        monkeypatch.setenv("SDL_VIDEODRIVER", "x11")
        yield
        server.terminate()


class Host:
    """Starts processes that can reach each other over LSL."""

    def __init__(self, prefix):
        self.prefix = prefix
        self.processes = []

    def python(self, *arguments):
        process = subprocess.Popen(
            [*self.prefix, sys.executable, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
        )
        self.processes.append(process)
        return process

    def command(self, *arguments):
        return self.python("-m", "ssvep_fast", *arguments)

    def call(self, function):
        """Start a function of a test file in a process of its own."""
        script = "import runpy, sys; runpy.run_path(sys.argv[1])[sys.argv[2]]()"
        return self.python("-c", script, function.__code__.co_filename, function.__name__)

    @staticmethod
    def finish(process, code=0):
        output = process.communicate(timeout=PATIENCE_S)[0]
        assert process.returncode == code, output
        return output

    @staticmethod
    def until(condition, process):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert process.poll() is None, process.stdout.read()
            assert time.monotonic() < deadline
            time.sleep(0.1)


@pytest.fixture
def host():
    """liblsl binds its data ports on every interface, whatever its configuration says. So where
    Linux allows it, the processes also get a network of their own, with only loopback in it.
    """
    pytest.importorskip("mne_lsl")
    holder, prefix = None, []
    if all(shutil.which(tool) for tool in ("unshare", "nsenter", "ip")):
        command = ["unshare", "-rn", "sh", "-c", "ip link set lo up && echo up && cat"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if holder.stdout.readline():
            prefix = ["nsenter", "-t", str(holder.pid), "-U", "-n", "--preserve-credentials"]
    made = Host(prefix)
    yield made
    for process in made.processes:
        process.kill()
        process.stdout.close()
        process.wait()
    if holder:
        holder.communicate()
