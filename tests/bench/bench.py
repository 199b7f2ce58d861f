"""What the benchmarks share. Each bench_*.py prints its figures with report()."""
import contextlib
import os
import pathlib
import re
import subprocess
import tempfile
import time
from typing import Callable, Iterator, Optional

SOURCE = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("COUPLET_BUILD", SOURCE / "build")).resolve()
os.environ["PATH"] = f"{BUILD}:{BUILD}/tests:{os.environ['PATH']}"
for name in ("COUPLET_RIG", "COUPLET_ARCHIVE", "COUPLET_KEY"):
    os.environ.pop(name, None)

# Workload W, when it is recorded for an hour: 16 Poisson lines at 50 Hz, 2.9 M events.
WORKLOAD_W = ("--signal", "0-15=poisson:50Hz", "--seed", "1", "--speed", "max")

RELEASE_1 = "90aabbf"


def run(*command: object) -> str:
    """Runs a command that must succeed, and returns its standard output."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def best_time(action: Callable[[], object], rounds: int = 5) -> float:
    """The shortest of several rounds, in seconds: the one least disturbed by other work."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


@contextlib.contextmanager
def scratch() -> Iterator[None]:
    """Works in a new folder, which is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="couplet-bench-") as folder, contextlib.chdir(folder):
        yield


@contextlib.contextmanager
def rig(*options: str) -> Iterator[subprocess.Popen]:
    """Runs coupletd on a free loopback port, and points COUPLET_RIG at it."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        log = pathlib.Path(folder, "log")
        with log.open("w") as stream:
            command = ["coupletd", "--listen", "127.0.0.1:0", "--spool", f"{folder}/spool"]
            process = subprocess.Popen([*command, *options], stderr=stream)
        try:
            while not (found := re.search(r"listening on ([^ ,\n]+).*\n", log.read_text())):
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.01)
            os.environ["COUPLET_RIG"] = found[1]
            yield process
        finally:
            process.terminate()
            process.wait()


@contextlib.contextmanager
def release_1() -> Iterator[None]:
    """Makes `couplet` and `coupletd` those of release 1, which are built from git once."""
    folder = BUILD / "release-1"
    if not (folder / "built").exists():
        folder.mkdir(exist_ok=True)
        run("git", "-C", SOURCE, "archive", "--prefix=source/", "-o", folder / "tar", RELEASE_1)
        run("tar", "-xf", folder / "tar", "-C", folder)
        run("cmake", "-S", folder / "source", "-B", folder / "build")
        run("cmake", "--build", folder / "build", "-j", os.cpu_count())
        (folder / "built").touch()
    path = os.environ["PATH"]
    os.environ["PATH"] = f"{folder}/build:{path}"
    try:
        yield
    finally:
        os.environ["PATH"] = path


def peak_memory(process: subprocess.Popen) -> float:
    """Of a process that is still running, in MB."""
    status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def run_for_memory(*command: object) -> float:
    """Runs a command that must succeed, and returns its peak memory in MB."""
    run("/usr/bin/time", "-f", "%M", "-o", "peak", *command)
    return int(pathlib.Path("peak").read_text()) * 1024 / 1e6


def report(what: str, figure: float, unit: str, baseline: str, base: float,
           least: Optional[float] = None, most: Optional[float] = None) -> None:
    """Prints a figure beside its baseline, with their ratio and the bounds set for that."""
    ratio = figure / base
    met = (least is None or ratio >= least) and (most is None or ratio <= most)
    bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", least), ("<=", most))
              if bound is not None]
    goal = f"{', '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
    print(f"| {what} | {figure:.3g} {unit} | {baseline}: {base:.3g} | {ratio:.3g} | {goal} |",
          flush=True)
