"""Importing workload W from text, against numpy.loadtxt reading the same file."""
import pathlib

import numpy as np

import bench


def import_afresh(*arguments: str) -> None:
    for path in pathlib.Path().glob("couplet.db*"):
        path.unlink()
    bench.run("couplet", "import", *arguments)


def main() -> None:
    random = np.random.default_rng(1)
    count = 16 * 50 * 3600
    seconds = np.sort(random.uniform(0, 3600, count)).tolist()
    lines = random.integers(0, 16, count).tolist()
    shapes = (("time and unit", "time_s,unit", (f"{t:.6f},{n}\n" for t, n in zip(seconds, lines))),
              ("as numpy.savetxt writes it", "time_s,unit",
               (f"{t:.18e},{n:.18e}\n" for t, n in zip(seconds, lines))),
              ("one column, all digits", "time_s", (f"{t!r}\n" for t in seconds)))
    with bench.scratch():
        for what, header, rows in shapes:
            pathlib.Path("w.csv").write_text(f"{header}\n{''.join(rows)}")
            ours = bench.best_time(lambda: import_afresh("w.csv"), 3)
            theirs = bench.best_time(lambda: np.loadtxt("w.csv", delimiter=",", skiprows=1), 3)
            stored = bench.run("sqlite3", "couplet.db", "SELECT events FROM runs")
            assert int(stored) == count, stored
            bench.report(f"import W as text ({what}), into the archive", count / ours / 1e6,
                         "M events/s", "numpy.loadtxt, into memory", count / theirs / 1e6, least=1)


if __name__ == "__main__":
    main()
