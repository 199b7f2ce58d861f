"""Ten times workload W, and a run of 200,000 trials, against release 1: importing, grouping in
SQL, exporting, and how long a recorder on the same archive waits."""
import contextlib
import pathlib
import signal
import sqlite3
import subprocess
import time
import wave

import numpy as np

from bench import best_time, release_1, report, rig, run, run_for_memory, scratch

W_EVENTS = 16 * 50 * 3600
BY_LINE = "SELECT line, count(*) FROM events GROUP BY line"
RANDOM = np.random.default_rng(1)


def write_phy(name: str, events: int, lines: int) -> None:
    folder = pathlib.Path(name)
    folder.mkdir()
    np.save(folder / "spike_times.npy", RANDOM.exponential(1250, events).cumsum().astype("u8"))
    np.save(folder / "spike_clusters.npy", RANDOM.integers(0, lines, events, "u4"))
    (folder / "params.py").write_text("sample_rate = 1000000\n")


def import_memory(name: str, archive: str) -> float:
    return run_for_memory("couplet", "import", name, "--archive", archive)


def grouping_time(archive: str, rounds: int) -> float:
    return best_time(lambda: run("couplet", "sql", BY_LINE, "--archive", archive), rounds)


def many_events() -> None:
    write_phy("w", W_EVENTS, 16)
    write_phy("w10", 10 * W_EVENTS, 16)
    write_phy("probe", 10 * W_EVENTS, 400)
    with release_1():
        old_memory = import_memory("w10", "old.db")
        old_time = grouping_time("old.db", 1)
    small, large = import_memory("w", "w.db"), import_memory("w10", "w10.db")
    import_memory("probe", "probe.db")
    report("importing 29 M events", large, "MB", "release 1", old_memory)
    report("importing 29 M events", large, "MB", "2.9 M events", small, most=1.2)
    ours = grouping_time("w10.db", 3)
    report("GROUP BY line on 29 M events", ours, "s", "release 1", old_time, most=0.2)
    report("GROUP BY line on 29 M events", ours, "s", "2.9 M events", grouping_time("w.db", 3),
           most=12)
    report("the same on 400 lines", grouping_time("probe.db", 3), "s", "16 lines", ours, most=2)


def longest_pause(*command: str) -> float:
    """The longest time between two commits of a recorder, while the command uses its archive.
    Left alone, this release commits once a second, and release 1 more often."""
    with rig("--signal", "0-15=poisson:50Hz"):
        recorder = subprocess.Popen(["couplet", "record"], stdout=subprocess.DEVNULL,
                                    stderr=subprocess.DEVNULL)
        with contextlib.closing(sqlite3.connect("file:couplet.db?mode=ro", uri=True)) as db:
            def stored() -> object:
                return db.execute("SELECT max(events) FROM runs "
                                  "WHERE state = 'recording' AND rig NOTNULL").fetchall()[0][0]

            while not stored():
                time.sleep(0.01)
            work = subprocess.Popen(["couplet", *command], stdout=subprocess.DEVNULL,
                                    stderr=subprocess.DEVNULL)
            last, since, longest, ended = stored(), time.monotonic(), 0.0, False
            while not ended:
                time.sleep(0.01)
                if (events := stored()) != last:
                    longest = max(longest, time.monotonic() - since)
                    last, since, ended = events, time.monotonic(), work.poll() is not None
        recorder.send_signal(signal.SIGINT)
        recorder.wait()
    assert work.returncode == 0, command
    return longest


def recorder_waits() -> None:
    with wave.open("long.wav", "wb") as sound:
        sound.setparams((16, 2, 30000, 0, "NONE", ""))
        minute = RANDOM.integers(-2000, 2000, 16 * 30000 * 60, "i2").tobytes()
        for _ in range(10):
            sound.writeframes(minute)
    run("couplet", "import", "w")
    commands = {"importing 29 M events": ("import", "w10"),
                "importing 0.6 GB of samples": ("import", "long.wav", "--name", "long"),
                "deleting them": ("delete", "long", "--yes")}
    ours = [longest_pause(*command) for command in commands.values()]
    for path in pathlib.Path().glob("couplet.db*"):
        path.unlink()
    with release_1():
        run("couplet", "import", "w")
        for (what, command), pause in zip(commands.items(), ours):
            old = longest_pause(*command)
            report(f"longest time between a recorder's commits, {what}", pause, "s", "release 1",
                   old, most=round(3 / old, 1))


def many_trials() -> None:
    count = 200000
    pathlib.Path("trials.csv").write_text("onset_s,offset_s,direction,stimulus,rt\n" + "".join(
        f"{i / 10:.1f},{i / 10 + 0.05:.2f},{i % 12 * 30},image{i % 997},{RANDOM.random():.6f}\n"
        for i in range(count)))
    pathlib.Path("spikes.csv").write_text("time_s,unit\n" + "".join(
        f"{t:.6f},{i % 4}\n" for i, t in enumerate(np.sort(RANDOM.uniform(0, count / 10, count)))))
    commands = (("label", "1", "a=b"), ("hist", "isi", "1"), ("export", "1", "phy/", "--force"),
                ("export", "1", "t.csv", "--table", "trials", "--force"),
                ("export", "1", "t.nwb", "--force"))
    with release_1():
        run("couplet", "import", "spikes.csv", "--trials", "trials.csv")
        old = [run_for_memory("couplet", *command) for command in commands]
    run("couplet", "label", "1", "a=b")  # which turns the archive into version 2
    for command, memory in zip(commands, old):
        report(f"`{' '.join(command[:3])}` with 200,000 trials",
               run_for_memory("couplet", *command), "MB", "release 1", memory,
               most=round(64 / memory, 2))
    for form in ("mat", "mat73"):
        report(f"`export --as {form}` with 200,000 trials",
               run_for_memory("couplet", "export", 1, f"t.{form}", "--as", form), "MB",
               "the most allowed", 64, most=1)


with scratch():
    many_trials()
with scratch():
    many_events()
    recorder_waits()
