-- Couplet's archive, from version 1 to version 2. docs/archive.md describes it.

-- For each table that describes a run, the checksum of the run's rows there. A NULL, or no row at
-- all, means that there is no checksum to compare with.
CREATE TABLE checksums (
    run            INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    runs           INTEGER,
    settings       INTEGER,
    protocols      INTEGER,
    lines          INTEGER,  -- NULL while the totals may be ones that release 1 miscounted
    channels       INTEGER,
    trials         INTEGER,
    conditions     INTEGER,
    gaps           INTEGER,
    outputs        INTEGER,
    chunks         INTEGER,
    streams        INTEGER,
    clock_samples  INTEGER,
    properties     INTEGER,
    observed_lines INTEGER,
    span_sets      INTEGER,
    windows        INTEGER,
    shapes         INTEGER,
    exclusions     INTEGER
);

-- A program of release 1 that had the archive open before it was migrated goes on writing, and knows
-- nothing of checksums. These triggers drop the ones that it would leave stale: when it resumes a
-- run or extends one by a merge, and when it calibrates a channel. Later releases store the
-- checksums again in the same transaction.
CREATE TRIGGER unfinished_run_changes AFTER UPDATE OF state ON runs
WHEN OLD.state = 'interrupted' OR (OLD.state = 'recording' AND NEW.state != 'interrupted')
BEGIN
    DELETE FROM checksums WHERE run = OLD.run;
END;

CREATE TRIGGER channel_is_calibrated AFTER UPDATE OF unit ON channels
BEGIN
    UPDATE checksums SET channels = NULL WHERE run = OLD.run;
END;

-- The streams of which a run was deleted. `record --resume` takes what the rig still has of one.
CREATE TABLE deleted_streams (
    uuid TEXT PRIMARY KEY
) WITHOUT ROWID;

-- The runs that are being added or deleted in several transactions. Such a run has rows only in
-- `chunks` and `shapes`, which mean nothing.
CREATE TABLE unlisted_runs (
    run INTEGER PRIMARY KEY
);

-- The trials that analyses leave out.
CREATE TABLE exclusions (
    run    INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    trial  INTEGER NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (run, trial)
) WITHOUT ROWID;

-- What is known of each line, such as a spike sorter's verdict on it.
CREATE TABLE properties (
    run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    line     INTEGER NOT NULL,
    key      TEXT NOT NULL,
    value    TEXT NOT NULL,
    number   REAL,              -- as in labels
    position INTEGER NOT NULL,
    PRIMARY KEY (run, line, key)
) WITHOUT ROWID;

-- The lines that were observed only in certain spans. Any other was observed for all of its run.
-- Lines with the same spans share a set, and one that was never observed has a set with no rows.
CREATE TABLE observed_lines (
    run      INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    line     INTEGER NOT NULL,
    span_set INTEGER NOT NULL,  -- one of the lines that have these spans
    PRIMARY KEY (run, line)
) WITHOUT ROWID;

CREATE TABLE span_sets (
    run       INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    span_set  INTEGER NOT NULL,
    from_tick INTEGER NOT NULL,
    to_tick   INTEGER NOT NULL,
    PRIMARY KEY (run, span_set, from_tick)
) WITHOUT ROWID;

-- Each span of its run in which a line was observed, for every line.
CREATE VIEW observed AS
SELECT run, line, max(s.from_tick, r.from_tick) AS from_tick, min(s.to_tick, r.to_tick) AS to_tick
FROM observed_lines JOIN span_sets s USING (run, span_set) JOIN runs r USING (run)
WHERE s.from_tick < r.to_tick AND s.to_tick > r.from_tick
UNION ALL
SELECT run, line, from_tick, to_tick FROM lines l JOIN runs USING (run)
WHERE NOT EXISTS (SELECT 1 FROM observed_lines o WHERE o.run = l.run AND o.line = l.line);

-- The discriminators: a row for each window that held at the run's start, and for each change. A
-- row holds until the line's next one. Levels and noise are in converter counts.
CREATE TABLE windows (
    run             INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    line            INTEGER NOT NULL,
    serial          INTEGER NOT NULL,  -- rises by 1 with each change, so that a lost one shows
    frame           INTEGER NOT NULL,  -- the first sample to which it applies
    tick            INTEGER NOT NULL,  -- that sample's time, or the run's from_tick if that is later
    channel         INTEGER,           -- NULL, like all below, if the window was removed
    polarity        TEXT CHECK (polarity IN ('positive', 'negative')),
    lower           REAL,
    upper           REAL,              -- NULL if there is none, as with the next four
    dead_time_num   INTEGER,           -- seconds, as a fraction
    dead_time_den   INTEGER,
    band_low_hz     REAL,
    band_high_hz    REAL,
    noise           REAL,              -- the filtered signal's standard deviation then, if known
    median          REAL,              -- and its median, from which a level in sd is counted
    sample_rate_num INTEGER,           -- these four are here for a run that has no samples
    sample_rate_den INTEGER,
    unit            TEXT,              -- NULL until the channel is calibrated
    units_per_count REAL,
    typed           TEXT,              -- the settings as they were given, such as 'lower=-4.5sd'
    dead_time_s     REAL AS (1.0 * dead_time_num / dead_time_den),
    PRIMARY KEY (run, line, serial)
) WITHOUT ROWID;

-- The waveforms of the discriminators' spikes, in chunks.
CREATE TABLE shapes (
    chunk      INTEGER PRIMARY KEY,
    run        INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    first_tick INTEGER NOT NULL,
    last_tick  INTEGER NOT NULL,
    earlier    INTEGER NOT NULL,  -- shapes in the run's chunks before this one
    count      INTEGER NOT NULL,  -- and in this one
    points     INTEGER NOT NULL,  -- values in each
    peak       INTEGER NOT NULL,  -- which of them, counted from 0, has the event's time
    step       INTEGER NOT NULL,  -- frames from one point to the next
    crc        INTEGER NOT NULL,  -- CRC-32 of data
    data       BLOB NOT NULL
);
CREATE INDEX shapes_in_order ON shapes (run, earlier, first_tick, last_tick, count, points, peak,
                                        step);

-- The identity of the rig that recorded the run, a UUID. NULL for a rig of release 1.
ALTER TABLE runs ADD COLUMN rig_id TEXT;

-- Which rig last answered at each address. The rows of `calibrations` under all the addresses of a
-- rig, and under its identity, are that rig's. A rig that has no identity goes by an address here.
CREATE TABLE rigs (
    address TEXT PRIMARY KEY,
    rig_id  TEXT NOT NULL
) WITHOUT ROWID;
