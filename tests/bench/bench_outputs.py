"""How late outputs are on the emulated rig in real time, beside a thread that only wakes up."""
import csv

import bench

PERIOD_US = 2000
COUNT = 1000  # in a round
ROUNDS = 4


def lateness(*options: str) -> list[int]:
    """Records a round, and gives how long after its planned tick each rise of output 0 came."""
    number = bench.run("couplet", "record", "--for", f"{COUNT * PERIOD_US}us", *options).strip()
    rows = bench.run("couplet", "sql", "--format", "csv", "SELECT tick - planned_tick AS late "
                     f"FROM outputs WHERE run = {number} AND output = 0 AND value = 1")
    return [int(row["late"]) for row in csv.DictReader(rows.splitlines())]


def bare() -> list[int]:
    return [int(word) for word in bench.run("bench_bare_wake_up", COUNT, PERIOD_US).split()]


def quantile(values: list[int], share: float) -> int:
    return sorted(values)[round(share * (len(values) - 1))]


def main() -> None:
    reflex: list[int] = []
    timer: list[int] = []
    woken: list[int] = []
    with bench.scratch():
        rig = ("--device", "uet:output_timing=real", "--set", "rig.real_time=yes", "--signal")
        for _ in range(ROUNDS):
            with bench.rig(*rig, f"0=periodic:{PERIOD_US}us,from=1ms"):
                reflex += lateness("--reflex", "0:pulse=0,width=100us")
            with bench.rig(*rig, "0=burst:0"):
                timer += lateness("--pulses", f"0:delay=1ms,width=100us,period={PERIOD_US}us")
            woken += bare()
    for what, values in (("reflex delay", reflex), ("stimulus timer lateness", timer)):
        for name, share in (("median", 0.5), ("p99", 0.99), ("worst", 1)):
            bench.report(f"{what}, {name}", quantile(values, share), "us", "bare wake-up",
                         max(quantile(woken, share), 1), most=2 if name == "median" else None)


if __name__ == "__main__":
    main()
