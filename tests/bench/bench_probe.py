"""A whole probe, workload N: the correlograms of all pairs, and the permutation tests of tuning."""
import io
import pathlib
import subprocess
import time

import numpy as np

from bench import release_1, report, run, run_for_memory, scratch

UNITS, SECONDS, CLOCK = 400, 3600, 30000
CROSS = ("couplet", "hist", "cross", "N", "--from", "-50ms", "--to", "50ms", "--bin", "1ms")
DIRECTIONS, CYCLES = 8, 125
PERIOD, LENGTH = 105000, 60000  # of a trial, in ticks
TESTS = ("p_tuned", "p_direction", "p_orientation")


def write_probe(random: np.random.Generator) -> list[np.ndarray]:
    """Writes N as a Phy folder, and returns each unit's ticks."""
    counts = random.poisson(random.lognormal(1.1, 1, UNITS) * SECONDS)
    trains = [np.sort(random.integers(0, SECONDS * CLOCK, count)) for count in counts]
    ticks = np.concatenate(trains)
    order = np.argsort(ticks, kind="stable")
    pathlib.Path("N").mkdir()
    np.save("N/spike_times.npy", ticks[order].astype(np.uint64))
    np.save("N/spike_clusters.npy", np.repeat(np.arange(UNITS, dtype=np.int32), counts)[order])
    pathlib.Path("N/params.py").write_text(f"sample_rate = {CLOCK}.0\n")
    return trains


def time_into(name: str, *command: str) -> float:
    """Times a command whose output goes to a new file."""
    for old in (name, "out.npz"):
        pathlib.Path(old).unlink(missing_ok=True)
    with open(name, "w") as out:
        began = time.perf_counter()
        subprocess.run(command, stdout=out, stderr=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began


def all_pairs() -> None:
    rounds = []
    for _ in range(4):  # they take turns, so that other work on the machine disturbs all alike
        with release_1():
            old = time_into("old.csv", *CROSS, "--format", "csv")
        rounds.append((old, time_into("out.csv", *CROSS, "--format", "csv"),
                       time_into("nothing", *CROSS, "--save", "out.npz")))
    old, as_csv, saved = map(min, zip(*rounds))
    counts = np.load("out.npz")["count"].ravel()
    for name in ("old.csv", "out.csv"):
        if not np.array_equal(np.loadtxt(name, np.int64, delimiter=",", skiprows=1, usecols=4),
                              counts):
            raise SystemExit(f"{name} and the arrays disagree")
    what = f"hist cross of N, {counts.sum() / 1e9:.2f} G pairs"
    report(f"{what}, saved", saved, "s", "release 1 as CSV", old, most=0.25)
    report(f"{what}, as CSV", as_csv, "s", "release 1 as CSV", old, most=0.5)
    peak = run_for_memory(*CROSS, "--save", "out.npz", "--force")
    with release_1():
        old_peak = run_for_memory("sh", "-c", f"exec {' '.join(CROSS)} --format csv >/dev/null")
    report(f"{what}, peak memory", peak, "MB", "release 1", old_peak)


def numpy_test(counts: np.ndarray, together: int, angles: np.ndarray | None,
               random: np.random.Generator) -> np.ndarray:
    """The p of each unit, from counts[cycle, direction, unit]. Trials are shuffled within their
    cycle, among each `together` directions, for all units at once."""
    strata = counts.reshape(-1, together, UNITS)
    residuals = (strata - strata.mean(1, keepdims=True)).reshape(-1, UNITS).astype(np.float32)
    trials = np.arange(len(residuals)).reshape(-1, together)
    squares = (residuals ** 2).sum(0) * (1 + 1 / len(residuals))

    def share_as_large(units: np.ndarray, shuffles: int) -> np.ndarray:
        chosen = np.ascontiguousarray(residuals[:, units])
        orders = random.permuted(np.tile(trials, (shuffles + 1, 1, 1)), axis=2)
        orders[0] = trials
        sums = np.array([chosen.take(order, 0).reshape(CYCLES, DIRECTIONS, -1).sum(0)
                         for order in orders.reshape(shuffles + 1, -1)])
        explained = (sums ** 2).sum(1) / CYCLES
        size = explained if angles is None else abs(np.exp(1j * angles) @ sums) ** 2
        effect = size / (squares[units] - explained)
        return (effect >= effect[0] * 0.999).mean(0)

    p = share_as_large(np.arange(UNITS), 999)
    small = np.flatnonzero(p <= 0.1)
    p[small] = share_as_large(small, 9999)
    return p


def numpy_tests(counts: np.ndarray, random: np.random.Generator) -> np.ndarray:
    angles = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
    opposite = np.arange(DIRECTIONS).reshape(2, -1).T.ravel()
    return np.array([numpy_test(counts, DIRECTIONS, None, random),
                     numpy_test(counts[:, opposite], 2, angles[opposite], random),
                     numpy_test(counts, DIRECTIONS, 2 * angles, random)])


def tuning(trains: list[np.ndarray], random: np.random.Generator) -> None:
    directions = random.permuted(np.tile(np.arange(DIRECTIONS), (CYCLES, 1)), axis=1)
    onsets = CLOCK + np.arange(directions.size) * PERIOD
    rows = (f"{onset / CLOCK},{(onset + LENGTH) / CLOCK},{direction * 360 // DIRECTIONS}\n"
            for onset, direction in zip(onsets, directions.ravel()))
    pathlib.Path("trials.csv").write_text(f"onset_s,offset_s,direction\n{''.join(rows)}")
    run("couplet", "import", "N", "--trials", "trials.csv", "--name", "trials")
    command = ("couplet", "tuning", "trials", "--format", "csv")
    ours = min(time_into("out.csv", *command) for _ in range(7))
    table = np.genfromtxt(io.StringIO(run(*command)), delimiter=",", names=True, usecols=TESTS)

    in_order = np.take_along_axis(onsets.reshape(directions.shape), directions.argsort(1), 1)
    counts = np.stack([np.searchsorted(train, in_order + LENGTH) - np.searchsorted(train, in_order)
                       for train in trains], axis=2)
    times = []
    for _ in range(2):
        began = time.perf_counter()
        expected = numpy_tests(counts, random)
        times.append(time.perf_counter() - began)
    found = np.array([table[name][::DIRECTIONS] for name in TESTS])
    if not np.all(abs(found - expected) < 5 * np.sqrt(2 * expected * (1 - expected) / 999) + 0.005):
        raise SystemExit("the p of tuning and of NumPy differ by more than chance")
    counts.T.astype(np.uint32).tofile("counts")
    alone, *again = map(float, run("bench_permutation_tests", "counts", CYCLES).split())
    if not np.allclose(again, found.ravel(), rtol=0, atol=1e-4):
        raise SystemExit("the tests that were timed are not those of the command")
    report("the permutation tests of N with 1,000 trials", alone, "s", "NumPy", min(times),
           most=0.1)
    report("all of that tuning, from archive to CSV", ours, "s", "NumPy's tests alone", min(times))


def main() -> None:
    random = np.random.default_rng(1)
    with scratch():
        trains = write_probe(random)
        with release_1():
            run("couplet", "import", "N", "--name", "N")
        all_pairs()
        tuning(trains, random)


if __name__ == "__main__":
    main()
