"""What a slow recording writes to the disk, by the kernel's count of each program's dirty pages."""
import contextlib
import os
import pathlib
import subprocess
import time
from typing import Iterator

from bench import release_1, report, rig, scratch

SECONDS = 140  # long enough for three chunks of events, and a checkpoint of the log
EVENTS = ("--signal", "0-3=poisson:50Hz", "--seed", "1")
BUSY = "recording 200 events/s"

# The options of the rig and of its recorder, and the most that they may write beside release 1.
RUNS = {
    BUSY: (EVENTS, (), 0.2),
    "the same with a trial each second": ((*EVENTS, "--signal", "4=periodic:1s"),
                                          ("--repetition", "4", "--code-lines", "2-3"), 0.2),
    "a run with no events": (("--signal", "0=poisson:1Hz,from=1h"), (), 1.2),
}
WAITS = {"an armed rig and its recorder": "--wait", "an idle rig and a follower": "--follow"}


@contextlib.contextmanager
def programs(rig_options: tuple[str, ...],
             options: tuple[str, ...]) -> Iterator[list[subprocess.Popen]]:
    with rig(*rig_options) as server:
        command = ["couplet", "record", "--archive", f"{server.pid}.db", *options]
        recorder = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield [server, recorder]
        finally:
            recorder.terminate()
            recorder.wait()


def written(process: subprocess.Popen) -> int:
    if process.poll() is not None:
        raise SystemExit(f"{process.args!r} has ended")
    rows = pathlib.Path(f"/proc/{process.pid}/io").read_text().splitlines()
    return int(dict(row.split(": ") for row in rows)["write_bytes"])


def measure() -> dict[tuple[str, str], list[float]]:
    """kB/s of each rig and its recorder. All run at the same time."""
    with contextlib.ExitStack() as stack:
        pairs = {(what, "ours"): stack.enter_context(programs(EVENTS, (option,)))
                 for what, option in WAITS.items()}
        for what, (rig_options, options, _) in RUNS.items():
            pairs[what, "ours"] = stack.enter_context(programs(rig_options, options))
            with release_1():
                pairs[what, "earlier"] = stack.enter_context(programs(rig_options, options))
        time.sleep(3)
        before = {key: [written(each) for each in pair] for key, pair in pairs.items()}
        time.sleep(SECONDS)
        return {key: [(written(each) - start) / SECONDS / 1e3
                      for each, start in zip(pair, before[key])] for key, pair in pairs.items()}


def main() -> None:
    os.environ.setdefault("TMPDIR", "/var/tmp")  # /tmp may be in memory, where nothing is counted
    with scratch():
        rates = measure()
    busy = sum(rates[BUSY, "earlier"])
    if busy == 0:
        raise SystemExit("nothing was counted: set TMPDIR to a folder on a disk")
    for what, (_, _, most) in RUNS.items():
        ours, earlier = rates[what, "ours"], rates[what, "earlier"]
        report(f"written by {what}", sum(ours), "kB/s", "release 1", sum(earlier), most=most)
        for program, own, base in zip(("rig", "recorder"), ours, earlier):
            report(f"of that by the {program}", own, "kB/s", "release 1", base)
    for what in WAITS:
        report(f"written by {what}", sum(rates[what, "ours"]), "kB/s", "release 1 at 200 events/s",
               busy, most=0.001)


main()
