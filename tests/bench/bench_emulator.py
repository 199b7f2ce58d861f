"""What the emulator costs by itself, so that it is known not to limit the other benchmarks."""
import bench


def emulate(*arguments: object) -> tuple[float, int, int]:
    """The best of three: seconds, edges and samples."""
    rounds = (bench.run("bench_emulator_speed", *arguments).split() for _ in range(3))
    return min((float(seconds), int(edges), int(samples)) for seconds, edges, samples in rounds)


def main() -> None:
    seconds, edges, _ = emulate(36000, "uet", "0-15=poisson:50Hz")
    bench.report("emulating workload W", edges / seconds / 1e6, "M events/s", "real time",
                 16 * 50 / 1e6)
    seconds, _, samples = emulate(60, "uet:sample_rate=30kHz", "a0-15=spikes:20Hz")
    bench.report("emulating 16 spiking channels at 30 kHz", samples / seconds / 1e6, "M samples/s",
                 "real time", 16 * 30000 / 1e6, least=20)


if __name__ == "__main__":
    main()
