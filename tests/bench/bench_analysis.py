"""The spike analyses on workload W: correlograms beside NumPy, and the rest beside decoding."""
import io
import subprocess
import time

import numpy as np

from bench import WORKLOAD_W, best_time, release_1, report, rig, run, scratch

LINES, REACH, WIDTH = 16, 50000, 500
BINS = 2 * REACH // WIDTH
CROSS = ("hist", "cross", "--lines", "0-15", "--from", "-50ms", "--to", "50ms", "--bin", "0.5ms")
OTHERS = (("hist", "isi", "--bin", "1ms", "--to", "200ms"),
          ("hist", "psth", "--trigger", "16", "--from", "-200ms", "--to", "800ms", "--bin", "5ms"),
          ("hist", "rate"))


def numpy_cross(ticks: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Pairs each event with the next, then with the one after, until none is within reach."""
    counts = np.zeros(LINES * LINES * BINS, np.int64)
    for shift in range(1, len(ticks)):
        lags = ticks[shift:] - ticks[:-shift]
        near = np.flatnonzero(lags <= REACH)
        if len(near) == 0:
            break
        lags, first, second = lags[near], lines[near], lines[near + shift]
        forward = (first * LINES + second) * BINS + (REACH + lags) // WIDTH
        counts += np.bincount(forward[lags < REACH], minlength=len(counts))
        counts += np.bincount((second * LINES + first) * BINS + (REACH - lags) // WIDTH,
                              minlength=len(counts))
    return counts


def seconds(*command: str, rounds: int = 15) -> float:
    """Times a whole command, from its start to its CSV in a file."""
    def action() -> None:
        with open("out.csv", "w") as out:
            subprocess.run(["couplet", *command, "--format", "csv"], stdout=out,
                           stderr=subprocess.DEVNULL, check=True)
    return best_time(action, rounds)


def compare_with_numpy() -> None:
    events = np.loadtxt(io.StringIO(run("couplet", "events", "W", "--format", "csv")),
                        delimiter=",", skiprows=1, usecols=(0, 1))
    ticks, lines = np.rint(events[:, 0] * 1e6).astype(np.int64), events[:, 1].astype(np.int64)
    began = time.perf_counter()
    expected = numpy_cross(ticks, lines)
    baseline = time.perf_counter() - began
    for what, options, least in (("", (), 40), (", one thread", ("--threads", "1"), None),
                                 (", portable", ("--portable",), None)):
        taken = seconds(*CROSS, "W", *options, rounds=15 if least else 3)
        counts = np.loadtxt("out.csv", np.int64, delimiter=",", skiprows=1, usecols=4)
        if not np.array_equal(counts, expected):
            raise SystemExit(f"hist cross{what} and NumPy disagree")
        pairs = expected.sum() / 1e9
        report(f"hist cross of W{what}: {taken:.3f} s", pairs / taken, "G pairs/s",
               "NumPy's arithmetic", pairs / baseline, least=least)


def wide_window() -> None:
    def auto(to: str, rounds: int) -> float:
        return seconds("hist", "auto", "W", "--lines", "0", "--bins", "100", "--to", to,
                       rounds=rounds)

    def counts() -> list[int]:
        return list(np.loadtxt("out.csv", np.int64, delimiter=",", skiprows=1, usecols=3))

    narrow, wide, found = auto("5s", 15), auto("500s", 15), counts()
    report("hist auto of one line of W, --to 500s", wide, "s", "--to 5s", narrow, most=5)
    with scratch(), release_1(), rig(*WORKLOAD_W, "--signal", "16=periodic:1Hz"):
        run("couplet", "record", "--for", "1h", "--name", "W", "--lines", "0-15")
        report("hist auto of one line of W, --to 500s", wide, "s", "release 1", auto("500s", 2))
        if counts() != found:
            raise SystemExit("hist auto and that of release 1 disagree")


def main() -> None:
    with scratch():
        # The runs named "marked" are W with a trigger each second on line 16.
        with rig(*WORKLOAD_W, "--signal", "16=periodic:1Hz"):
            for name, length, lines in (("W", "1h", "0-15"), ("marked", "1h", "0-16"),
                                        ("marked10", "10h", "0-16")):
                run("couplet", "record", "--for", length, "--name", name, "--lines", lines)
        compare_with_numpy()
        wide_window()
        decoding = seconds("verify", "marked")
        for command in OTHERS:
            report(f"{command[0]} {command[1]} of W", seconds(*command, "marked"), "s",
                   "verify, which decodes it", decoding, most=2)
        for command in (CROSS, *OTHERS):
            report(f"{command[0]} {command[1]} of ten times W",
                   seconds(*command, "marked10", rounds=3), "s", "of W",
                   seconds(*command, "marked", rounds=5), most=12)


if __name__ == "__main__":
    main()
