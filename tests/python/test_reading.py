"""Stored runs, against `couplet` and against what was planted."""
import bisect
import os
import pickle
import shutil
import subprocess
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest

import couplet
from archives import (assert_same_samples, edit, events_of, import_events, random_archive,
                      samples_of, write_csv)
from couplet._times import without
from programs import PACKAGE, SOURCE, cli, run as run_program, table


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("ignore:this stretch reaches outside")
def test_chosen_lines_and_times_are_those_of_the_command(lab, rng, version):
    random_archive(lab, rng, "couplet.db", version)
    for run in couplet.open().runs():
        for _ in range(3):
            start, stop = sorted(round(rng.uniform(*run.span), rng.choice([1, 3, 7])) for _ in "ab")
            stop = round(stop + 0.1, 7)
            lines = rng.sample(list(run.lines), rng.randint(1, len(run.lines)))
            try:
                expected = events_of(run.number, f"--from={start:.7f}s", f"--to={stop:.7f}s",
                                     "--lines=" + ",".join(map(str, lines)))
            except AssertionError as refusal:  # of a stretch that is wholly outside the run
                assert "--from" in str(refusal) or "--to" in str(refusal)
                expected = np.empty((0, 2))
            events = run.events(lines, start, stop)
            np.testing.assert_array_equal(np.c_[events.ticks, events.lines], expected)
            ticks = expected[expected[:, 1] == lines[0], 0]
            np.testing.assert_array_equal(run.ticks(lines[0], f"{start}s", f"{stop}s"), ticks)
            assert run.spikes(lines[0], start, stop).tolist() == [
                float(int(tick) / run.clock) for tick in ticks]
        if run.channels:
            samples = [run.samples(channel) for channel in run.channels]
            assert_same_samples(np.c_[samples[0].times, samples[0].frames,
                                      np.array([each.values for each in samples]).T],
                                samples_of(run.number), float(run.clock))
            a, b = sorted(rng.sample(range(len(samples[0])), 2))
            part = run.samples(1, samples[1].times[a], samples[1].times[b])
            np.testing.assert_array_equal(part.counts, samples[1].counts[a:b])


@pytest.mark.parametrize("name", ["archive-1.db", "archive-1-miscounted.db", "archive-2.db"])
@pytest.mark.filterwarnings("ignore:.*(window was changed|observed for only a part)")
def test_what_each_release_stored_opens_whole(lab, name):
    shutil.copy(SOURCE / "tests/fixtures" / name, "couplet.db")
    listed = table("runs")
    runs = couplet.open().runs()
    assert [(str(run.number), run.name or "", run.state) for run in runs] == [
        (row["run"], row["name"], row["state"]) for row in listed]
    for run in runs:
        expected = events_of(run.number)
        for line in run.lines:
            np.testing.assert_array_equal(run.ticks(line), expected[expected[:, 1] == line, 0])


def test_a_tick_is_found_again_from_its_float(lab):
    import_events(np.arange(1, 3001) / 30000, [0] * 3000, "--clock=30kHz")
    run = couplet.open().run()
    times = run.spikes(0)
    assert run.clock == Fraction(30000) and run.ticks(0).tolist() == list(range(1, 3001))
    assert [run.ticks(0, a, b).tolist() for a, b in zip(times, times[1:])] == [
        [tick] for tick in range(1, 3000)]
    assert run.ticks(0, Fraction(1, 30000), "0.1ms").tolist() == [1, 2]
    assert len(run.ticks(0, -np.inf, np.inf)) == 3000
    run.ticks(0)[:] = 0  # a result is the caller's own
    assert run.ticks(0)[0] == 1
    for bad in np.nan, "3", "1e999999999s", [1], True:
        with pytest.raises((ValueError, TypeError), match="start"):
            run.spikes(0, bad)
    with pytest.raises(ValueError, match="after"):
        run.spikes(0, 0.02, 0.01)


@pytest.mark.parametrize("start, stop", [(0, 2), (-1, 0.5), (2, None), (None, -1)])
def test_a_stretch_outside_the_run_warns(lab, start, stop):
    write_csv("samples.csv", ["emg"], [[n] for n in range(100)])
    import_events([0.5], [0], "--samples=samples.csv", "--rate=100Hz")
    run = couplet.open().run()
    for read in run.spikes, run.events, run.samples:
        assert len(read(0, *run.span)) == len(read(0)) > 0
        with pytest.warns(couplet.DataWarning, match="reaches outside run 1"):
            read(0, start, stop)


def test_a_loop_over_trials_finds_each_event_once(lab, rng):
    ticks = sorted(rng.choices(range(30000), k=30000))  # in four chunks, often several to a tick
    import_events(np.array(ticks) / 1000, [0] * len(ticks), "--clock=1kHz", "--duration=30s")
    run = couplet.open().run()
    for start in [*range(0, 30000, 100), *rng.sample(range(29900), 50)]:
        assert run.ticks(0, f"{start}ms", f"{start + 100}ms").tolist() == ticks[
            bisect.bisect_left(ticks, start):bisect.bisect_left(ticks, start + 100)]


def test_runs_and_lines_are_found_by_name(lab, monkeypatch):
    import_events([1, 2, 3], ["c\u00e9ll", "b", "b"], "--name=twin", "--started=2024-01-31T14:30Z")
    import_events([1], [0], "--name=twin")
    import_events([1], [0], "--name=it's")
    cli("note", 1, "--at=1.5s", "cell lost")
    monkeypatch.setenv("HOME", os.getcwd())
    archive = couplet.open("~/couplet.db")
    run = archive.run(np.int64(1))
    assert [archive.run(which).number for which in ("last", "it's", "2", run.uuid.upper())] == [
        3, 3, 2, 1]
    assert run.spikes("c\u00e9ll").tolist() == [1] and run.spikes("b").tolist() == [2, 3]
    assert run.started.isoformat() == "2024-01-31T14:30:00+00:00"
    assert [(note.time, note.text) for note in run.notes] == [(1.5, "cell lost")]
    assert pickle.loads(pickle.dumps(run)).spikes(1).tolist() == [2, 3]
    for which, words in (("twin", "2 runs are named"), (4, "no run 4"), (10**30, "no run 1000"),
                         ("x", "no run named 'x'")):
        with pytest.raises(couplet.Error, match=words):
            archive.run(which)
    with pytest.raises(couplet.Error, match=r"no line 7; it has 0 \(c\u00e9ll\), 1 \(b\)"):
        run.spikes(7)
    with pytest.raises(TypeError, match="one line"):
        run.spikes([0, 1])
    with pytest.raises(couplet.Error, match="no channel 0; it has none"):
        run.samples(0)


def test_a_search_finds_what_the_command_finds(lab, rng):
    values = ["850", "850um", "0.9mm", "1.1 mm", "1100\u00b5m", "deep", "0,9mm", "2min", "120s",
              "1h", "3mV", "[a]", "K166", "k166", "-5", "1e3", "", "4cm\u00b2", "400mm\u00b2"]
    for number, value in enumerate(values):
        import_events([1], [0], f"--label=x={value}", f"--label=n={number}", f"--name=r{number}")
    import_events([1], [0])
    terms = ["x", " x = 850 ", "x=", "x!=", "x=K1*", "x!=K166", "x=?166", "x=[a]", "x=[*", "y",
             "y!=1", "x>800", "x>=1100um", "x<=1.1mm", "x<1m", "x>=2min", "x<0.001d", "x>1uV",
             "x>=4cm\u00b2", "x<-1", "n>7", "n<=12", "x=a=b", "x!>3"]
    for chosen in [[term] for term in terms] + [rng.sample(terms, 2) for _ in range(30)]:
        done = subprocess.run(["couplet", "runs", "--format=csv",
                               *(f"--label={term}" for term in chosen)],
                              capture_output=True, text=True, check=True)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [str(run.number) for run in couplet.open().runs(*chosen)]
        assert found == [row.split(",")[0] for row in done.stdout.splitlines()[1:]], chosen
        counts = [[word for word in text.split() if word.isdigit()][:1]
                  for text in (done.stderr, "".join(str(each.message) for each in caught))]
        assert counts[0] == counts[1], (chosen, done.stderr)
    assert [run.name for run in couplet.open().runs("n>9", name="r1?")] == [
        f"r{number}" for number in range(10, 19)]
    for term in "=1", "x>deep", "x>1e999":
        with pytest.raises(ValueError):
            couplet.open().runs(term)


def test_spans_lose_their_holes(rng):
    for _ in range(500):
        edges = sorted(rng.sample(range(40), 6))
        spans = list(zip(edges[::2], edges[1::2]))
        holes = [tuple(sorted(rng.choices(range(40), k=2))) for _ in range(rng.randrange(4))]
        assert [tick for span in without(spans, holes) for tick in range(*span)] == [
            tick for span in spans for tick in range(*span)
            if not any(a <= tick < b for a, b in holes)]


@pytest.fixture
def lossy(lab):
    """Ten seconds, with a gap of events, a hole in the samples, and a line that was lost."""
    write_csv("trials.csv", ["onset_s", "offset_s", "direction", "code", "in_gap", "eye"],
              [(1, 2, 90, "10", "a", "007"), (3.5, 4.5, 22.5, "7", "b", "7"), (5, 6, "", 1, "", 7)])
    write_csv("samples.csv", ["time_s", "emg (mV)"],
              [(n / 100, n / 8) for n in range(1000) if not 300 <= n < 400])
    import_events([0.5, 1.5, 4.25, 9], [0, 1, 0, 0], "--trials=trials.csv", "--samples=samples.csv",
                  "--label=cat=K166", "--duration=10s")
    edit("""INSERT INTO gaps VALUES (1, 9, 'events', 4e6, 5e6, NULL, 'overrun');
            UPDATE runs SET gaps = gaps + 1; DELETE FROM checksums;
            INSERT INTO observed_lines VALUES (1, 1, 1);
            INSERT INTO span_sets VALUES (1, 1, 0, 3e6);
            INSERT INTO properties VALUES (1, 1, 'name', 'good', NULL, 0)""")
    cli("verify", "--repair")
    return couplet.open().run()


def test_a_result_that_may_lack_something_warns(lossy):
    assert lossy.spikes(0, stop=4).tolist() == [0.5] and lossy.spikes(0, 5).tolist() == [9]
    with pytest.warns(couplet.DataWarning, match="lost events in 1 gap") as caught:
        assert lossy.spikes(0, 3, 4.5).tolist() == [4.25]
    assert caught[0].filename == __file__
    assert lossy.spikes(1, stop=3).tolist() == [1.5]
    with pytest.warns(couplet.DataWarning, match="observed for only a part"):
        lossy.spikes(1, stop=3.5)
    assert lossy.covered(0).tolist() == [[0, 4], [5, 10]]
    assert lossy.covered(1, 1).tolist() == [[1, 3]] and lossy.covered(1, 3).shape == (0, 2)
    assert couplet.Gap("events", 4, 5, None, "overrun") in lossy.gaps

    assert lossy.samples("emg", 1, 1.03).values == pytest.approx([12.5, 12.625, 12.75])
    with pytest.warns(couplet.DataWarning, match="Samples.stretches"):
        samples = lossy.samples(0)
    assert (samples.unit, samples.rate) == ("mV", 100)
    assert [(part.times[0], len(part)) for part in samples.stretches()] == [(0, 300), (4, 600)]


def test_tables_carry_the_gaps(lossy):
    pytest.importorskip("pandas", reason="for want of pandas")
    with pytest.warns(couplet.DataWarning):
        events, samples = lossy.to_pandas(), lossy.to_pandas("samples")
    assert events.values.tolist() == [[0.5, 0, 500000, False], [1.5, 1, 1500000, False],
                                      [4.25, 0, 4250000, True], [9, 0, 9000000, False]]
    assert samples.iloc[300].to_dict() == {"time_s": 4, "sample": 400, "emg (mV)": 50}
    trials = lossy.to_pandas("trials")
    assert trials.in_gap.tolist() == [False, True, False]
    np.testing.assert_array_equal(trials.direction, [90, 22.5, np.nan])
    assert trials.code.tolist() == ["10", "7", "1"] and trials.eye.tolist() == ["007", "7", "7"]
    assert trials.condition_in_gap.tolist()[:2] == ["a", "b"]
    lines = lossy.to_pandas("lines")
    assert lines.covered_s.tolist() == [9, 3] and lines.property_name[1] == "good"
    assert lossy.to_pandas("gaps").iloc[-1].tolist()[:3] == ["events", 4, 5]
    assert len(lossy.to_pandas("notes")) == len(lossy.to_pandas("outputs")) == 0


def test_a_trial_that_a_split_has_cut_is_not_taken_for_whole(lab):
    pytest.importorskip("pandas", reason="for want of pandas")
    lab.rig("--speed=max", "--signal=0=periodic:10ms", "--signal=1=periodic:0.3s")
    cli("record", "--for=2s", "--split=1s", "--repetition=1")
    cut = []
    for run in couplet.open().runs():
        trials, spikes = run.to_pandas("trials"), run.spikes(0)
        counts = spikes.searchsorted(trials.offset_s) - spikes.searchsorted(trials.onset_s)
        rates = counts / (trials.offset_s - trials.onset_s)
        assert rates[~trials.in_gap].tolist() == pytest.approx([100] * 3)
        cut += trials.trial[trials.in_gap].tolist()
    assert cut == [4]


def test_neo_objects_carry_the_gaps(lossy):
    pytest.importorskip("neo", reason="for want of Neo")
    with pytest.warns(couplet.DataWarning):
        segment = lossy.to_neo()
    train = segment.spiketrains[0]
    assert train.rescale("ms").magnitude.tolist() == [500, 4250, 9000] and train.t_stop == 10
    assert train.annotations["covered"].tolist() == [[0, 4], [5, 10]]
    assert [(float(signal.t_start), len(signal), round(float(signal.rescale("uV")[1, 0])))
            for signal in segment.analogsignals] == [(0, 300, 125), (4, 600, 50125)]
    trials, gaps = segment.epochs
    assert trials.array_annotations["in_gap"].tolist() == [False, True, False]
    assert (gaps.labels[-1], gaps.times[-1], gaps.durations[-1]) == ("events", 4, 1)


def test_a_neo_signal_follows_the_converters_clock(lab):
    pytest.importorskip("neo", reason="for want of Neo")
    lab.rig("--speed=max", "--signal=a0=noise", "--device=uet:converter_ppm=2000")
    cli("record", "--for=2s")
    signal, = couplet.open().run().to_neo(lines=[]).analogsignals
    np.testing.assert_allclose(signal.times.magnitude, samples_of(1)[:, 0], rtol=0, atol=5e-5)


def test_reading_needs_neither_zeromq_nor_protobuf(lab):
    import_events([1.5], [0])
    script = ("import sys; sys.modules.update(zmq=None, google=None, pandas=None, neo=None)\n"
              "import couplet; print(couplet.open().run().spikes(0))")
    assert run_program(sys.executable, "-B", "-c", script,
                       env={"PYTHONPATH": str(PACKAGE)}) == "[1.5]\n"


def test_excluded_trials_are_left_out_with_a_warning(lossy):
    numbers = [trial.number for trial in lossy.all_trials]
    cli("trials", "last", "--exclude", str(numbers[0]), "--reason", "blink")
    run = couplet.open().run()
    assert [trial.excluded for trial in run.all_trials] == ["blink"] + [None] * len(numbers[1:])
    with pytest.warns(couplet.DataWarning, match="1 excluded trial"):
        assert [trial.number for trial in run.trials] == numbers[1:]
        assert len(run.to_pandas("trials")) == len(numbers) - 1
