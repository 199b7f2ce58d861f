"""Recording 16 channels at 30 kHz through discriminators, and averaging them beside NumPy."""
import csv
import io
import wave

import numpy as np

import bench

RATE = 30000
CHANNELS = 16
SECONDS = 60
PERIOD, FIRST, END = 3000, -300, 2700  # frames: the sweeps tile the run, so every sample counts
WINDOW = ("--trigger", "16", "--from", "-10ms", "--to", "90ms", "--baseline", "pre")


def record() -> None:
    with bench.rig("--device", "uet:sample_rate=30kHz", "--speed", "max", "--seed", "1",
                   "--signal", "a0-15=spikes:50Hz", "--signal", "16=periodic:100ms",
                   "--set", "discriminators.0-15=lower=-1500 upper=-6000 band=300Hz-5kHz"):
        seconds = bench.best_time(lambda: bench.run("couplet", "record", "--for", f"{SECONDS}s"), 3)
    spikes = bench.run("couplet", "events", "last", "--lines", "0-15", "--format", "csv")
    if spikes.count("\n") < 0.8 * 50 * CHANNELS * SECONDS:
        raise SystemExit("the discriminators found too few spikes")
    bench.report("record 16 channels at 30 kHz, each band-passed and discriminated",
                 SECONDS / seconds, "s/s", "real time", 1, least=20)


def read_samples() -> np.ndarray:
    with wave.open("samples.wav") as file:
        return np.frombuffer(file.readframes(file.getnframes()), "<i2").reshape(-1, CHANNELS)


def numpy_average(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same work, a sweep at a time: that stays in the cache, and beats one large array."""
    total = np.zeros((END - FIRST, CHANNELS))
    squares = np.zeros_like(total)
    count = 0
    for zero in range(PERIOD, len(samples) - END + 1, PERIOD):
        raw = samples[zero + FIRST:zero + END]
        if raw.min() > -32768 and raw.max() < 32767:
            sweep = raw - raw[:-FIRST].mean(axis=0)
            total += sweep
            sweep *= sweep
            squares += sweep
            count += 1
    return total / count, np.sqrt((squares - total * total / count) / (count - 1) / count)


def average() -> None:
    bench.run("couplet", "export", "last", "samples.wav")
    samples = read_samples()
    samples.astype("=i4").tofile("samples.raw")
    mean, sem = numpy_average(samples)
    speed = samples.size / 1e6

    seconds, *first = map(float, bench.run("bench_analog_average", "samples.raw", CHANNELS, PERIOD,
                                           FIRST, END).split())
    np.testing.assert_allclose(first, [mean[0, 0], sem[0, 0]], atol=1e-6)
    bench.report("average, with errors, from memory", speed / seconds, "M samples/s", "NumPy",
                 speed / bench.best_time(lambda: numpy_average(samples)), least=1)

    rows = csv.DictReader(io.StringIO(bench.run("couplet", "average", "last", *WINDOW,
                                                "--format", "csv")))
    np.testing.assert_allclose([float(row["mean"]) for row in rows], mean.T.ravel(), atol=1e-6)
    seconds = bench.best_time(lambda: bench.run("couplet", "measure", "last", *WINDOW))
    bench.report("couplet measure, from the compressed archive", speed / seconds, "M samples/s",
                 "NumPy, from a plain WAV file",
                 speed / bench.best_time(lambda: numpy_average(read_samples())))


with bench.scratch():
    record()
    average()
