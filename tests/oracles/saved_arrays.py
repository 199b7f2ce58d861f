"""What `hist --save` writes, as NumPy reads it, against the CSV of the same command."""
import csv
import io
import pathlib
import subprocess
import zipfile

import numpy as np

NAMES = ["Ω cell", "=1+1", "b 🐈"]
PLACE = ("line", "with", "condition", "from_s", "to_s", "run", "light")


def couplet(*words):
    return subprocess.run(["couplet", *words], capture_output=True, text=True, check=True)


def make_runs():
    random = np.random.default_rng(5)
    for light in ("dim", "bright"):
        times = np.sort(random.uniform(0, 60, 3000))
        rows = "".join(f"{time:.4f},{random.choice(NAMES)}\n" for time in times)
        pathlib.Path("spikes.csv").write_text(f"time_s,unit\n{rows}", "utf-8")
        rows = "".join(f"{1 + 2 * i},{2 + 2 * i},{i % 2 * 90}\n" for i in range(28))
        pathlib.Path("trials.csv").write_text(f"onset_s,offset_s,direction\n{rows}")
        couplet("import", "spikes.csv", "--trials", "trials.csv", "--label", f"light={light}")


def compare(arrays, folder, rows):
    def column(name):
        return np.array([float(row[name] or "nan") for row in rows])

    count = arrays[folder + "count"]
    assert count.dtype == np.int64 and count.sum() > 0
    places = np.indices(count.shape).reshape(count.ndim, -1)
    assert np.array_equal(arrays[folder + "line"][places[0]], column("line"))
    assert set(arrays[folder + "line_name"]) <= set(NAMES)
    assert np.allclose(arrays[folder + "edges_s"][places[-1]], column("from_s"), 0, 1e-9)
    assert np.allclose(arrays[folder + "edges_s"][places[-1] + 1], column("to_s"), 0, 1e-9)
    for name in {"with", "condition"} & set(rows[0]):
        assert [str(each) for each in arrays[folder + name][places[1]]] == [r[name] for r in rows]
    for name in set(rows[0]) - set(PLACE):
        rounding = 0.00501 if name == "expected" else 5.01e-7
        assert np.allclose(arrays[folder + name].ravel(), column(name), 0, rounding, True), name


def saved(options):
    done = couplet("hist", *options.split(), "--save", "a.npz", "--force", "--format", "csv")
    assert zipfile.ZipFile("a.npz").testzip() is None
    return np.load("a.npz"), list(csv.DictReader(io.StringIO(done.stdout))), done.stderr


def main():
    make_runs()
    for options in ("isi 1", "isi 1 --log-bins 5", "auto 1", "auto 1 --shift-predictor",
                    "cross 1 --lines 1-2 --with 0-2 --columns all", "cross 1 --shift-predictor",
                    "psth 1 --by direction", "psth 1 --plot a.svg", "rate 1 --end 9s --bin 2s",
                    "isi 1 --bin 0.02ms --to 2ms", "psth 1 2 --pool --by direction",
                    "cross 1 2 --pool --columns all"):
        arrays, rows, remarks = saved(options)
        compare(arrays, "", rows)
        assert all(remark in remarks for remark in arrays["remarks"])
        assert arrays["run"] == (0 if "--pool" in options else 1)

    arrays, rows, remarks = saved("cross 1 --lines 0")
    assert "rate_hz" not in arrays and "--columns all" in remarks
    assert "--shift-predictor" in arrays["remarks"][0]
    assert dict(arrays["labels"]) == {"light": "dim"}
    assert "expected" not in saved("auto 1 --columns rate_hz")[0]

    for options, folders in (("", ["run1", "run2"]), (" --pool --by light", ["pool1", "pool2"])):
        arrays, rows, _ = saved(f"auto 1 2 --show light{options}")
        assert list(arrays["results"]) == folders
        for folder in folders:
            light = dict(arrays[f"{folder}/labels"])["light"]
            compare(arrays, f"{folder}/", [row for row in rows if row["light"] == light])


if __name__ == "__main__":
    main()
