"""The delay from an event to a viewer, and a relay's fan-out."""
import os
import pathlib
import re
import statistics
import subprocess
import time

import bench

ROUNDS = 5
VIEWERS = 100


def delay() -> None:
    ours, bare = [], []
    with bench.rig("--signal", "0=periodic:1kHz"):
        for _ in range(ROUNDS):
            ours.append(float(bench.run("bench_live_delay", "rig", os.environ["COUPLET_RIG"])))
            bare.append([float(word) for word in bench.run("bench_live_delay", "bare").split()])
    from_event, from_send = (statistics.median(column) for column in zip(*bare))
    what = "median delay from event to viewer, 1,000 events/s"
    bench.report(what, statistics.median(ours), "us", "bare PUB/SUB, from the event's time",
                 from_event, most=1.5)
    bench.report(what, statistics.median(ours), "us", "the same, less its publisher's wake-up",
                 from_send)


def start(name: str, *command: str) -> subprocess.Popen:
    with open(f"{name}.out", "w") as out, open(f"{name}.log", "w") as log:
        return subprocess.Popen(command, stdout=out, stderr=log)


def await_notice(name: str, pattern: str) -> re.Match:
    deadline = time.monotonic() + 30
    while not (found := re.search(pattern, pathlib.Path(f"{name}.log").read_text())):
        if time.monotonic() > deadline:
            raise SystemExit(f"{name} did not start:\n{pathlib.Path(f'{name}.log').read_text()}")
        time.sleep(0.01)
    return found


def fan_out() -> None:
    names = [f"viewer{number}" for number in range(VIEWERS)]
    processes = []
    with bench.rig("--signal", "0-9=poisson:1kHz"):
        try:
            processes.append(start("relay", "couplet", "relay", "--listen", "127.0.0.1:0"))
            relay = await_notice("relay", r"listening on ([^,]+),")[1]
            processes += [start(name, "couplet", "watch", "--rig", relay, "--wait", "--one-run",
                                "--format", "csv") for name in names]
            for name in names:
                await_notice(name, "watching")
            bench.run("couplet", "record", "--for", "10s")
            for viewer in processes[1:]:
                viewer.wait(60)
        finally:
            for process in processes:
                process.terminate()
                process.wait()
    uuid = bench.run("couplet", "sql", "SELECT uuid FROM runs", "--format", "csv").split()[1]
    rows = bench.run("couplet", "events", "last", "--format", "csv").split()[1:]
    wanted = "time_s,line,uuid\n" + "".join(f"{row},{uuid}\n" for row in rows)
    whole = sum(pathlib.Path(f"{name}.out").read_text() == wanted
                and "skipped" not in pathlib.Path(f"{name}.log").read_text() for name in names)
    bench.report("viewers behind a relay that saw every event of 10 s at 10,000 events/s", whole,
                 "viewers", "started", VIEWERS, least=1)


with bench.scratch():
    delay()
    fan_out()
