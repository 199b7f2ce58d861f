"""What a slow recording writes to the disk, by the kernel's count of each program's dirty pages."""
import contextlib
import os
import pathlib
import subprocess
import time
from typing import Iterator, Optional

from bench import release_1, report, rig, scratch

SECONDS = 140  # long enough for three chunks of events, and a checkpoint of the log
EVENTS = ("--signal", "0-3=poisson:50Hz", "--seed", "1")
SILENCE = ("--signal", "0=poisson:1Hz,from=1h")
TRIALS = ("--repetition", "4", "--code-lines", "2-3")

# What is measured, the options of the rig and of its recorder, and the most beside release 1.
CASES: list[tuple[str, tuple[str, ...], tuple[str, ...], Optional[float]]] = [
    ("recording 200 events/s", EVENTS, (), 0.2),
    ("the same with a trial each second", (*EVENTS, "--signal", "4=periodic:1s"), TRIALS, 0.2),
    ("a run with no events", SILENCE, (), None),
    ("an armed rig and its recorder", EVENTS, ("--wait",), None),
    ("an idle rig and a follower", EVENTS, ("--follow",), None),
]


@contextlib.contextmanager
def programs(archive: str, rig_options: tuple[str, ...],
             options: tuple[str, ...]) -> Iterator[list[subprocess.Popen]]:
    with rig(*rig_options) as server:
        recorder = subprocess.Popen(["couplet", "record", "--archive", archive, *options],
                                    stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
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


def measure() -> list[list[float]]:
    """kB/s of the rig and the recorder, for each case: of this build, then of release 1."""
    with contextlib.ExitStack() as stack:
        pairs = []
        for case, (_, rig_options, options, _) in enumerate(CASES):
            pairs.append(stack.enter_context(programs(f"{case}.db", rig_options, options)))
            with release_1():
                pairs.append(stack.enter_context(programs(f"{case}-1.db", rig_options, options)))
        time.sleep(3)
        before = [[written(each) for each in pair] for pair in pairs]
        time.sleep(SECONDS)
        return [[(written(each) - start) / SECONDS / 1e3 for each, start in zip(pair, starts)]
                for pair, starts in zip(pairs, before)]


# /tmp may be in memory, where nothing is counted.
os.environ.setdefault("TMPDIR", "/var/tmp")
with scratch():
    rates = measure()
busy = sum(rates[1])
if busy == 0:
    raise SystemExit("nothing was counted: set TMPDIR to a folder on a disk")
for (what, _, _, most), ours, earlier in zip(CASES, rates[::2], rates[1::2]):
    if sum(earlier) < 1:
        report(f"written by {what}", sum(ours), "kB/s", "release 1 at 200 events/s", busy,
               most=0.001)
        continue
    report(f"written by {what}", sum(ours), "kB/s", "release 1", sum(earlier), most=most)
    for program, own, base in zip(("rig", "recorder"), ours, earlier):
        report(f"of that by the {program}", own, "kB/s", "release 1", base)
