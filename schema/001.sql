-- Couplet's archive, version 1. docs/archive.md describes it.
-- A column that ends in _tick counts its run's clock from the run's start; one that ends in _ns
-- counts nanoseconds, since 1970 where it is a date. A span is [from_tick, to_tick).

CREATE TABLE runs (
    run             INTEGER PRIMARY KEY AUTOINCREMENT,  -- never used twice
    uuid            TEXT NOT NULL UNIQUE,
    name            TEXT,
    series          TEXT,
    series_number   INTEGER,
    state           TEXT NOT NULL CHECK (state IN ('recording', 'complete', 'interrupted')),
    cause           TEXT,                               -- why it ended
    started_ns      INTEGER NOT NULL,                   -- tick 0, on the rig's clock
    clock_num       INTEGER NOT NULL,                   -- ticks a second, as a fraction
    clock_den       INTEGER NOT NULL,
    from_tick       INTEGER NOT NULL,
    to_tick         INTEGER NOT NULL,
    events          INTEGER NOT NULL DEFAULT 0,
    lost            INTEGER NOT NULL DEFAULT 0,         -- events, in gaps whose count is known
    gaps            INTEGER NOT NULL DEFAULT 0,
    frames          INTEGER NOT NULL DEFAULT 0,         -- a frame is one sample of every channel
    outputs         INTEGER NOT NULL DEFAULT 0,         -- output changes
    sample_rate_num INTEGER,
    sample_rate_den INTEGER,
    rig             TEXT,
    device          TEXT,
    signal          TEXT,
    seed            INTEGER NOT NULL DEFAULT 0,
    protocol        TEXT,
    started         TEXT AS (strftime('%Y-%m-%dT%H:%M:%SZ', started_ns / 1000000000, 'unixepoch')),
    duration_s      REAL AS (1.0 * (to_tick - from_tick) * clock_den / clock_num)
);
CREATE INDEX runs_by_name ON runs (name) WHERE name IS NOT NULL;
CREATE INDEX runs_by_series ON runs (series, series_number) WHERE series IS NOT NULL;
CREATE INDEX runs_by_date ON runs (started_ns);
CREATE INDEX runs_recording ON runs (run) WHERE state = 'recording';

CREATE TABLE labels (
    run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    key      TEXT NOT NULL,
    value    TEXT NOT NULL,
    number   REAL,              -- 850 for '850' or '850 um'; NULL if the value is no number
    position INTEGER NOT NULL,  -- the order in which they were given
    PRIMARY KEY (run, key)
) WITHOUT ROWID;
CREATE INDEX labels_by_value ON labels (key, value);
CREATE INDEX labels_by_number ON labels (key, number);

-- The options that a run was recorded with.
CREATE TABLE settings (
    run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    key      TEXT NOT NULL,
    value    TEXT NOT NULL,
    position INTEGER NOT NULL,
    PRIMARY KEY (run, key)
) WITHOUT ROWID;

CREATE TABLE protocols (
    run  INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    text TEXT NOT NULL
);

CREATE TABLE lines (
    run    INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    line   INTEGER NOT NULL,
    name   TEXT,
    events INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (run, line)
) WITHOUT ROWID;

CREATE TABLE channels (
    run             INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    channel         INTEGER NOT NULL,
    name            TEXT,
    low             INTEGER NOT NULL,  -- the converter's limits, in counts
    high            INTEGER NOT NULL,
    unit            TEXT,              -- NULL until it is calibrated
    units_per_count REAL,
    PRIMARY KEY (run, channel)
) WITHOUT ROWID;

CREATE TABLE trials (
    run                 INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    trial               INTEGER NOT NULL,
    onset_tick          INTEGER NOT NULL,
    offset_tick         INTEGER NOT NULL,
    planned_onset_tick  INTEGER,
    planned_offset_tick INTEGER,
    PRIMARY KEY (run, trial)
) WITHOUT ROWID;

CREATE TABLE conditions (
    run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    trial    INTEGER NOT NULL,
    key      TEXT NOT NULL,
    value    TEXT NOT NULL,
    position INTEGER NOT NULL,
    PRIMARY KEY (run, trial, key)
) WITHOUT ROWID;

CREATE TABLE gaps (
    run       INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    gap       INTEGER NOT NULL,
    kind      TEXT NOT NULL CHECK (kind IN ('events', 'samples', 'log')),
    from_tick INTEGER NOT NULL,
    to_tick   INTEGER NOT NULL,
    count     INTEGER,  -- NULL if it is not known
    cause     TEXT NOT NULL,
    PRIMARY KEY (run, gap)
) WITHOUT ROWID;

CREATE TABLE notes (
    run        INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    note       INTEGER NOT NULL,
    tick       INTEGER,  -- NULL unless it belongs to a moment of the run
    written_ns INTEGER NOT NULL,
    text       TEXT NOT NULL,
    PRIMARY KEY (run, note)
) WITHOUT ROWID;

CREATE TABLE outputs (
    run          INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    tick         INTEGER NOT NULL,
    change       INTEGER NOT NULL,
    planned_tick INTEGER,
    analog       INTEGER NOT NULL,
    output       INTEGER NOT NULL,
    value        INTEGER NOT NULL,  -- 0 or 1; microvolts if analog
    PRIMARY KEY (run, tick, change)
) WITHOUT ROWID;

CREATE TABLE chunks (
    chunk      INTEGER PRIMARY KEY,
    run        INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    kind       TEXT NOT NULL CHECK (kind IN ('events', 'samples')),
    first_tick INTEGER NOT NULL,
    last_tick  INTEGER NOT NULL,
    earlier    INTEGER NOT NULL,  -- events or frames in the run's chunks before this one
    count      INTEGER NOT NULL,  -- and in this one
    crc        INTEGER NOT NULL,  -- CRC-32 of data
    data       BLOB NOT NULL
);
CREATE INDEX chunks_by_time ON chunks (run, kind, last_tick, earlier, first_tick, count);

-- How much of a rig's stream is stored, up to the end of this run. A split stream fills several.
CREATE TABLE streams (
    run         INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    uuid        TEXT NOT NULL,
    record      INTEGER NOT NULL,
    events      INTEGER NOT NULL,
    lost        INTEGER NOT NULL,
    frames      INTEGER NOT NULL,
    origin_tick INTEGER NOT NULL,  -- the stream's tick at the run's tick 0
    closed      INTEGER NOT NULL
);
CREATE INDEX streams_by_uuid ON streams (uuid);

-- What the next run from a rig is given.
CREATE TABLE calibrations (
    rig             TEXT NOT NULL,
    channel         INTEGER NOT NULL,
    unit            TEXT NOT NULL,
    units_per_count REAL NOT NULL,
    written_ns      INTEGER NOT NULL,
    PRIMARY KEY (rig, channel)
) WITHOUT ROWID;

CREATE TABLE clock_samples (
    run           INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    host_ns       INTEGER NOT NULL,
    offset_ns     INTEGER NOT NULL,  -- the rig's clock less the host's
    round_trip_ns INTEGER NOT NULL,
    PRIMARY KEY (run, host_ns)
) WITHOUT ROWID;

-- Each measured run on the host's clock: a tick fell at host_started_ns + tick * tick_ns.
-- A line is fitted to the offsets, each weighted by 1 / round trip squared. The sums are taken
-- about the quickest measurement, so that they keep their precision however far apart the clocks
-- are. Measurements that span less than a second give no drift.
CREATE VIEW timeline AS
WITH quickest AS (
    SELECT run, host_ns AS x0, offset_ns AS y0, min(round_trip_ns) AS round_trip_ns
    FROM clock_samples GROUP BY run
), points AS (
    SELECT q.run, x0, y0, q.round_trip_ns,
           1.0 * (host_ns - x0) AS x, 1.0 * (offset_ns - y0) AS y,
           1.0 / max(c.round_trip_ns, 1000) / max(c.round_trip_ns, 1000) AS w
    FROM quickest q JOIN clock_samples c USING (run)
), means AS (
    SELECT run, x0, y0, round_trip_ns, count(*) AS measurements, max(x) - min(x) AS reach,
           sum(w * x) / sum(w) AS x, sum(w * y) / sum(w) AS y,
           sum(w * x * x) / sum(w) AS xx, sum(w * x * y) / sum(w) AS xy
    FROM points GROUP BY run
), slopes AS (
    SELECT *, CASE WHEN reach >= 1e9 THEN (xy - x * y) / (xx - x * x) END AS drift FROM means
), starts AS (
    SELECT run, measurements, round_trip_ns, drift, started_ns, clock_num, clock_den,
           x0 + CAST(round(x + (started_ns - y0 - x0 - x - y) / (1 + ifnull(drift, 0))) AS INTEGER)
               AS host_started_ns
    FROM slopes JOIN runs USING (run)
)
SELECT run, host_started_ns, 1e9 * clock_den / clock_num / (1 + ifnull(drift, 0)) AS tick_ns,
       started_ns - host_started_ns AS offset_ns, drift * 1e6 AS drift_ppm, round_trip_ns,
       measurements
FROM starts;
