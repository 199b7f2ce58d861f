"""Reads an export with another program's reader, and prints what it found for a test to compare."""
import sys
from fractions import Fraction

import numpy as np


def print_events(trains, clock):
    """Prints tick,line in order, from (line, seconds) pairs."""
    events = [(round(Fraction(float(t)) * Fraction(clock)), int(line))
              for line, times in trains for t in times]
    print("".join(f"{tick},{line}\n" for tick, line in sorted(events)), end="")


def phy(path, clock):
    import neo
    trains = neo.io.PhyIO(path).read_block().segments[0].spiketrains
    print_events([(t.annotations["cluster_id"], t.rescale("s").magnitude) for t in trains], clock)


def check_layout(file):
    """The rules of NWB and HDMF on which readers rely."""
    import h5py
    assert file.attrs["neurodata_type"] == "NWBFile" and file.attrs["nwb_version"] == "2.7.0"
    for name in ("identifier", "session_description", "session_start_time", "acquisition",
                 "timestamps_reference_time", "file_create_date", "analysis", "general",
                 "processing", "stimulus/presentation", "stimulus/templates"):
        assert name in file, name

    def check(name, item):
        kind = item.attrs.get("neurodata_type")
        common = kind in ("VectorData", "VectorIndex", "ElementIdentifiers", "DynamicTable")
        assert kind is None or item.attrs["namespace"] == ("hdmf-common" if common else "core")
        if kind == "TimeSeries":
            assert ("starting_time" in item) != ("timestamps" in item), name
        if isinstance(item, h5py.Group) and "colnames" in item.attrs:
            assert item["id"].attrs["neurodata_type"] == "ElementIdentifiers"
            for column in item.attrs["colnames"]:
                assert item[column].attrs["neurodata_type"] == "VectorData"
                assert item[column].attrs["description"]
                index = item.get(f"{column}_index")
                assert len(item[column] if index is None else index) == len(item["id"]), column
                if index is not None:
                    assert index.dtype.kind == "u" and index[-1] == len(item[column])
                    assert file[index.attrs["target"]] == item[column]
    file.visititems(check)


def open_nwb(path):
    import h5py
    file = h5py.File(path, "r")
    check_layout(file)
    return file


def nwb(path, clock):
    units = open_nwb(path)["units"]
    ends = units["spike_times_index"][:].astype(int)
    print_events(zip(units["id"][:], np.split(units["spike_times"][:], ends[:-1])), clock)


def nwb_tables(path, *names):
    file = open_nwb(path)
    for name in names:
        for column in file[name].attrs["colnames"]:
            data = file[name][column]
            print(column, (data.asstr() if data.dtype.kind == "O" else data)[:].tolist())


def describe(values, times):
    """The largest value and its time, and a sum that every sample and its place bear on."""
    peak = int(np.argmax(values))
    weighted = np.dot(values, np.arange(len(values)) % 7 + 1.0)
    print(f"{len(values)} samples, peak {values[peak]:.7g} at {times[peak]:.6f},",
          f"sum {weighted:.7g}")


def nwb_series(path):
    for name, series in open_nwb(path)["acquisition"].items():
        data = series["data"]
        if "timestamps" in series:
            times = series["timestamps"][:]
        else:
            start = series["starting_time"]
            times = start[()] + np.arange(len(data)) / start.attrs["rate"]
        print(name, data.attrs["unit"], end=": ")
        describe(data[:] * data.attrs["conversion"], times)


def wav(path):
    import warnings
    from scipy.io import wavfile
    warnings.simplefilter("ignore", wavfile.WavFileWarning)
    rate, data = wavfile.read(path)
    for values in data.reshape(len(data), -1).T:
        describe(values.astype(float), np.arange(len(values)) / rate)


def open_edf(path):
    import mne
    return mne.io.read_raw(path, preload=True, verbose="error")


def edf(*paths):
    for path in paths:
        raw = open_edf(path)
        for name, values in zip(raw.ch_names, raw.get_data()):
            print(name, end=": ")
            describe(values, raw.times)
        for note in raw.annotations:
            print(f"{note['onset']:.6f}+{note['duration']:.6f} {note['description']}")


def edf_against(table, *paths):
    """The largest difference, in microvolts, from columns 2 to 6 of a table."""
    expected = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:6].T
    for path in paths:
        raw = open_edf(path)
        error = np.abs(raw.get_data() * 1e6 - expected).max()
        print(raw.info["sfreq"], len(raw.annotations), f"{error:.4f}")


def foreign_nwb(path):
    """Writes units and trials as other programs do: narrow types, compression, fixed texts."""
    import h5py
    with h5py.File(path, "w") as file:
        file["timestamps_reference_time"] = "2001-09-09T03:46:40+02:00"
        file["general/subject/subject_id"] = np.bytes_("K166")
        file["acquisition/lfp/data"] = [1, 2]
        file["units/id"] = np.array([7, 2, 1000000], "i4")
        file.create_dataset("units/spike_times", data=[0.1, 0.3, 0.2], compression="gzip")
        file["units/spike_times_index"] = np.array([2, 2, 3], "u1")
        file["units/obs_intervals"] = [[0.0, 9.0]] * 3
        trials = file.create_group("intervals/trials")
        columns = dict(start_time=[1.0, 2.0], stop_time=[1.5, 2.5], contrast=[0.25, np.nan],
                       correct=[True, False], eye=np.array([b"left", b"right"]), tags=[b"a"])
        for name, values in dict(columns, id=[0, 1], tags_index=[1, 1]).items():
            trials[name] = values
        trials.attrs["colnames"] = list(columns)
        for name, value in dict(id=0, start_time=4.0, stop_time=5.0).items():
            file[f"intervals/invalid_times/{name}"] = [value]


def foreign_arrays(folder):
    """Writes spikes 30, 60, 90 of clusters 5, 1, 5 with the types that sorters use."""
    import os
    kinds = (("<u8", "<u4", (3, 1)), (">i8", "<i2", (3,)), ("<f8", "|u1", (1, 3)),
             ("<f4", ">f8", (3,)))
    for i, (times, clusters, shape) in enumerate(kinds):
        os.makedirs(f"{folder}/{i}")
        with open(f"{folder}/{i}/spike_times.npy", "wb") as file:
            array = np.asfortranarray(np.array([30, 60, 90], times).reshape(shape))
            np.lib.format.write_array(file, array, version=(i % 3 + 1, 0))
        name = "spike_templates" if i % 2 else "spike_clusters"
        np.save(f"{folder}/{i}/{name}", np.array([5, 1, 5], clusters))
    np.save(f"{folder}/seconds", np.array([0.1, 0.3]))
    np.save(f"{folder}/matrix", np.zeros((2, 2)))
    np.save(f"{folder}/objects", np.array([None, 1]))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
