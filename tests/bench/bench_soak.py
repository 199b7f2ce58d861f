"""Seven days of workload W in one run, in simulated time. It needs 1.5 GB of disk."""
from bench import WORKLOAD_W, best_time, peak_memory, report, rig, run, run_for_memory, scratch

HOURS = 7 * 24


def record(archive: str, hours: int) -> tuple[float, float]:
    """Returns the peak memory of rig and recorder in MB."""
    with rig(*WORKLOAD_W) as process:
        recorder = run_for_memory("couplet", "record", "--for", f"{hours}h", "--archive", archive)
        return peak_memory(process), recorder


def column(*command: str) -> list[int]:
    header, *rows = (row.split(",") for row in run(*command, "--format", "csv").splitlines())
    return [int(row[header.index("count")]) for row in rows]


def hour(archive: str, number: int) -> float:
    return 1000 * best_time(lambda: run(
        "couplet", "hist", "isi", "1", "--archive", archive, "--bin", "1ms", "--to", "100ms",
        "--begin", f"{number}h", "--end", f"{number + 1}h", "--format", "csv"), 1)


with scratch():
    for name, short, long in zip(("coupletd", "couplet"), record("day.db", 24),
                                 record("week.db", HOURS)):
        report(f"peak memory of {name}, 7 days of W", long, "MB", "1 day", short, most=1.2)
    run("couplet", "verify", "1", "--archive", "week.db")
    binned = column("couplet", "hist", "rate", "1", "--bin", "1h", "--archive", "week.db")
    [counted] = column("couplet", "sql", "SELECT events AS count FROM runs", "--archive", "week.db")
    report("events in the hours of the 7 days", sum(binned), "events", "the rig's closing total",
           counted, least=1, most=1)
    record("hour.db", 1)
    # They take turns, so that other work on the machine disturbs all alike.
    hours = [("hour.db", 0), *(("week.db", number) for number in (0, HOURS // 2, HOURS - 1))]
    alone, *within = map(min, zip(*([hour(*each) for each in hours] for _ in range(40))))
    report("hist isi of one hour in 7 days, the slowest of three", max(within), "ms",
           "a run of one hour", alone, most=1.2)
