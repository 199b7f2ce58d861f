"""From the emulated device to the committed archive: speed, memory, and an idle rig's cost."""
import os
import pathlib
import resource
import time

from bench import (BUILD, WORKLOAD_W, peak_memory, release_1, report, rig, run, run_for_memory,
                   scratch)

EVENTS = 30_000_000
ROUNDS = 3


def record(events: int, *options: str) -> tuple[float, float]:
    """Events a second of the whole command, and its peak memory in MB."""
    for old in pathlib.Path().glob("couplet.db*"):
        old.unlink()
    began = time.perf_counter()
    peak = run_for_memory("couplet", "record", "--events", events, *options)
    seconds = time.perf_counter() - began
    if run("couplet", "sql", "SELECT events FROM runs", "--format", "csv") != f"events\n{events}\n":
        raise SystemExit("the archive does not hold the events that were asked for")
    return events / seconds, peak


def rate(events: int, *options: str) -> float:
    return max(record(events, *options)[0] for _ in range(ROUNDS)) / 1e6


def bare(kind: str) -> float:
    return max(float(run("bench_bare_path", kind, EVENTS)) for _ in range(ROUNDS)) / 1e6


def rate_and_cost() -> tuple[float, float]:
    """With a rig of its own: M events a second, and all programs' processor time in ns an event."""
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    with rig(*WORKLOAD_W):
        best = rate(EVENTS)
    return best, (used() - before) * 1e9 / (ROUNDS * EVENTS)


def compare() -> float:
    """They take turns, so that other work on the machine disturbs all alike."""
    ours, earlier, sqlite = [], [], []
    for _ in range(2):
        ours.append(rate_and_cost())
        with release_1():
            earlier.append(rate_and_cost())
        sqlite.append(bare("sqlite"))
    plain = max(ours)[0]
    report("rig to committed archive", plain, "M events/s", "bare SQLite BLOB inserts", max(sqlite),
           least=0.45)
    report("rig to committed archive", plain, "M events/s", "release 1", max(earlier)[0], least=1)
    report("processor time of rig and recorder", min(cost for _, cost in ours), "ns an event",
           "release 1", min(cost for _, cost in earlier), most=1)
    return plain


def speed() -> None:
    plain = compare()
    with rig(*WORKLOAD_W):
        report("rig to committed archive", plain, "M events/s", "bare ZeroMQ", bare("zeromq"))
        report("rig to committed archive", plain, "M events/s", "with --lockstep",
               rate(100_000, "--lockstep"), least=10)
    slow_disk = {"LD_PRELOAD": f"{BUILD}/tests/faults_failing_spool.so", "SYNC_MS": "20"}
    os.environ.update(slow_disk)
    with rig(*WORKLOAD_W):
        slow = rate(EVENTS)
    for name in slow_disk:
        del os.environ[name]
    report("with every sync 20 ms slower", slow, "M events/s", "without", plain, least=0.5)
    run("couplet", "keygen", "desk")
    with rig(*WORKLOAD_W, "--keys", "keys"):
        report("with CURVE", rate(EVENTS, "--key", "desk.key"), "M events/s", "without", plain,
               least=0.7)


def peaks(events: int) -> tuple[float, float]:
    """The median of each program's peak memory, in MB."""
    found = []
    for _ in range(ROUNDS):
        with rig(*WORKLOAD_W) as process:
            recorder = record(events)[1]
            found.append((peak_memory(process), recorder))
    rigs, recorders = (sorted(each)[ROUNDS // 2] for each in zip(*found))
    return rigs, recorders


def memory() -> None:
    for name, small, large in zip(("coupletd", "couplet"), peaks(EVENTS // 10), peaks(EVENTS)):
        report(f"peak memory of {name}, 30 M events", large, "MB", "3 M events", small,
               least=0.8, most=1.2)


def idle() -> None:
    def used() -> int:
        tasks = pathlib.Path(f"/proc/{process.pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks)

    with rig() as process:
        before, began = used(), time.perf_counter()
        time.sleep(5)
        share = (used() - before) / 1e9 / (time.perf_counter() - began)
    report("an idle rig's processor time", 100 * share, "%", "one core", 100, most=0.01)


with scratch():
    speed()
    memory()
    idle()
