"""All that is known of a stored run but its events and samples, as it stood at one moment."""
import sqlite3
from fractions import Fraction
from typing import Any, NamedTuple, Optional

from . import _checksums
from ._database import Database, version
from ._errors import DamageError, Error
from ._items import Channel, Gap, Line, Note, Trial, Window, date
from ._times import TICK_MAX, seconds

Span = tuple[int, int]
_RECORDER_GONE = "the recorder stopped before the run ended"


class Chunk(NamedTuple):
    id: int
    first: int  # ticks
    last: int
    earlier: int  # events or frames
    size: int


class StoredWindow(NamedTuple):
    window: Window
    serial: int
    tick: int
    rate: Fraction
    scale: float


class Description:
    """Reading it raises DamageError for rows that fail their checksum or make no sense."""

    def __init__(self, db: sqlite3.Connection, number: int, uuid: str) -> None:
        self.number = number
        self.row = run_row(db, number, uuid)
        _checksums.check(db, number, ("runs", "settings", "lines", "channels", "trials",
                                      "conditions", "gaps", "properties", "observed_lines",
                                      "span_sets", "windows", "exclusions"))
        try:
            self._read_run(db)
            self._read_lines(db)
            self._read_log(db)
            self._read_windows(db)
            self._read_chunks(db)
        except (TypeError, ValueError, KeyError, ArithmeticError) as error:
            raise DamageError(f"run {number} is damaged: its description is malformed "
                              f"({error!r})") from None

    def _rows(self, db: sqlite3.Connection, columns: str, table: str, order: str) -> list[Any]:
        return db.execute(f"SELECT {columns} FROM {table} WHERE run = ? ORDER BY {order}",
                          (self.number,)).fetchall()

    def _read_run(self, db: sqlite3.Connection) -> None:
        row = self.row
        self.clock = _rate(row["clock_num"], row["clock_den"])
        self.span = _span(row["from_tick"], row["to_tick"])
        self.started = date(row["started_ns"])
        self.labels: dict[str, str] = dict(self._rows(db, "key, value", "labels", "position"))
        self.settings: dict[str, str] = dict(self._rows(db, "key, value", "settings", "position"))
        self.channels = {
            number: Channel(number, name, low, high, unit or "counts", float(scale if unit else 1))
            for number, name, low, high, unit, scale in self._rows(
                db, "channel, name, low, high, unit, units_per_count", "channels", "channel")}
        self.sample_rate = (_rate(row["sample_rate_num"], row["sample_rate_den"])
                            if row["sample_rate_den"] or row["frames"] else None)

    def _read_lines(self, db: sqlite3.Connection) -> None:
        self.line_names: dict[int, Optional[str]] = dict(
            self._rows(db, "line, name", "lines", "line"))
        self.lines = {number: Line(number, name, {}) for number, name in self.line_names.items()}
        self.observed: dict[int, list[Span]] = {}  # of the lines that have spans of their own
        if version(db) < 2:
            return
        for line, key, value in self._rows(db, "line, key, value", "properties", "line, position"):
            self.lines[line].properties[key] = value
        sets: dict[int, list[Span]] = {}
        for number, start, stop in self._rows(db, "span_set, from_tick, to_tick", "span_sets",
                                              "span_set, from_tick"):
            sets.setdefault(number, []).append(_span(start, stop))
        for line, number in self._rows(db, "line, span_set", "observed_lines", "line"):
            self.observed[line] = sets.get(number, [])

    def _read_log(self, db: sqlite3.Connection) -> None:
        conditions: dict[int, dict[str, str]] = {}
        for trial, key, value in self._rows(db, "trial, key, value", "conditions",
                                            "trial, position"):
            conditions.setdefault(trial, {})[key] = value
        reasons = dict(
            self._rows(db, "trial, reason", "exclusions", "trial") if version(db) >= 2 else [])
        self.trials = [
            Trial(number, self.time(onset), self.time(offset), *_span(onset, offset),
                  conditions.get(number, {}), reasons.get(number)) for number, onset, offset in
            self._rows(db, "trial, onset_tick, offset_tick", "trials", "onset_tick, trial")]
        self.taken_trials = [trial for trial in self.trials if trial.excluded is None]
        self.gaps: list[Gap] = []
        self.lost: dict[str, list[Span]] = {"events": [], "samples": [], "log": []}
        for kind, start, stop, count, cause in self._rows(
                db, "kind, from_tick, to_tick, count, cause", "gaps", "from_tick, gap"):
            self.gaps.append(Gap(kind, self.time(start), self.time(stop), count, cause))
            self.lost[kind].append(_span(start, stop))
        self.notes = [Note(None if tick is None else self.time(tick), date(written), text)
                      for tick, written, text in
                      self._rows(db, "tick, written_ns, text", "notes", "tick ISNULL, tick, note")]

    def _read_windows(self, db: sqlite3.Connection) -> None:
        self.windows: list[StoredWindow] = []
        self.shapes = 0
        if version(db) < 2:
            return
        for (line, serial, tick, channel, polarity, unit, scale, dead_time, low, high, rate_num,
             rate_den, *levels) in self._rows(
                db, "line, serial, tick, channel, polarity, unit, units_per_count, dead_time_s, "
                "band_low_hz, band_high_hz, sample_rate_num, sample_rate_den, lower, upper, noise",
                "windows", "line, serial"):
            scale = float(scale if unit else 1)
            lower, upper, noise = (None if level is None else level * scale for level in levels)
            removed = channel is None
            window = Window(line, self.time(tick), channel, polarity, lower, upper,
                            noise and abs(noise), None if removed else unit or "counts", dead_time,
                            (low, high))
            self.windows.append(StoredWindow(
                window, serial, tick, self.clock if removed else _rate(rate_num, rate_den), scale))
        for count, in self._rows(db, "earlier + count", "shapes", "earlier DESC LIMIT 1"):
            self.shapes = int(count)

    def _read_chunks(self, db: sqlite3.Connection) -> None:
        self.totals = {"events": int(self.row["events"]), "samples": int(self.row["frames"])}
        self.chunks: dict[str, list[Chunk]] = {"events": [], "samples": []}
        for kind, *entry in self._rows(db, "kind, chunk, first_tick, last_tick, earlier, count",
                                       "chunks", "kind, last_tick, earlier"):
            self.chunks[kind].append(Chunk(*map(int, entry)))
        # Chunks that are simply missing are named, with their place, when they are wanted.
        if sum(chunk.size for kind in self.chunks.values() for chunk in kind) >= sum(
                self.totals.values()):
            _checksums.check(db, self.number, ["chunks"])
        # A recorder goes on rewriting the last two chunks of events, and only those.
        last = self.chunks["events"][-2:] + self.chunks["samples"][-1:]
        self.tails = {} if self.row["state"] == "complete" else self.fetch(db, last)

    def fetch(self, db: sqlite3.Connection, chunks: list[Chunk]) -> dict[int, tuple[int, bytes]]:
        """The checksum and the data of each chunk that can be read, by its id."""
        run_row(db, self.number, self.row["uuid"])  # a deleted run's ids are given to others
        found = {}
        for chunk in chunks:
            try:
                row = db.execute("SELECT crc, CAST(data AS BLOB) FROM chunks "
                                 "WHERE chunk = ? AND run = ?", (chunk.id, self.number)).fetchone()
            except sqlite3.DatabaseError as error:
                if "malformed" not in str(error):
                    raise
            else:
                if row:
                    found[chunk.id] = row
        return found

    def time(self, tick: int) -> float:
        return seconds(tick, self.clock)


def run_row(db: sqlite3.Connection, number: int, uuid: str) -> dict[str, Any]:
    query = db.execute("SELECT * FROM runs WHERE run = ? AND uuid = ?", (number, uuid))
    if not (row := query.fetchone()):
        raise Error(f"run {number} is no longer in the archive")
    return dict(zip((column[0] for column in query.description), row))


def describe(database: Database, number: int, uuid: str, latest: bool) -> Description:
    """A run whose recorder has died still says `recording` in the file. It is read again once the
    recorder is known to be gone, which may also be because it has just completed the run."""
    found = database.read(lambda db: Description(db, number, uuid), latest)
    if found.row["state"] == "recording" and not database.may_have_recorder(number):
        found = database.read(lambda db: Description(db, number, uuid))
        if found.row["state"] == "recording" and not database.may_have_recorder(number):
            found.row.update(state="interrupted", cause=found.row["cause"] or _RECORDER_GONE)
    return found


def _rate(numerator: int, denominator: int) -> Fraction:
    if numerator <= 0 or denominator <= 0:
        raise ValueError(f"a rate of {numerator}/{denominator} Hz")
    return Fraction(numerator, denominator)


def _span(start: int, stop: int) -> Span:
    if not -TICK_MAX <= start <= stop <= TICK_MAX:
        raise ValueError(f"a span from tick {start} to tick {stop}")
    return start, stop
