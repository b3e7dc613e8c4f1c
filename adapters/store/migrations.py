"""The store's tables. A store's `user_version` is the number of migrations applied to it.

A released migration is never edited. Add one, and a fixture of the new version to tests/adapters/store/stores.
"""

APPLICATION_ID = 0x53444F45  # "SDOE"

MIGRATIONS = (
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE days (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, opened_at REAL NOT NULL, closed_at REAL, runs INTEGER
    );
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE, day TEXT NOT NULL, source TEXT NOT NULL,
        status TEXT NOT NULL, commanded TEXT NOT NULL, settings TEXT NOT NULL, time REAL NOT NULL,
        approved INTEGER NOT NULL, responses TEXT NOT NULL, samples INTEGER NOT NULL, gap INTEGER NOT NULL,
        excluded INTEGER NOT NULL, reason TEXT, extrapolates INTEGER NOT NULL, predicted TEXT NOT NULL
    );
    CREATE INDEX runs_by_day ON runs (day);
    CREATE TABLE samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, seq INTEGER, sensor_time REAL, valid INTEGER NOT NULL,
        responses TEXT NOT NULL, received_at REAL NOT NULL, monotonic REAL NOT NULL,
        after_outage INTEGER NOT NULL, UNIQUE (run_id, seq)
    );
    CREATE TABLE results (run_id TEXT PRIMARY KEY, payload TEXT NOT NULL);
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, command_id TEXT UNIQUE, command TEXT NOT NULL,
        payload TEXT NOT NULL, reply TEXT NOT NULL
    );
    CREATE TABLE notes (id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, text TEXT NOT NULL);
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, kind TEXT NOT NULL, subject TEXT NOT NULL,
        text TEXT NOT NULL
    );
    CREATE TABLE plans (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT NOT NULL, seed INTEGER NOT NULL,
        version TEXT NOT NULL, inputs TEXT NOT NULL, runs TEXT NOT NULL, efficiency REAL NOT NULL
    );
    """,
    # A `seq` may wrap or be another instrument's, so a repeat is known by its whole content. The `id` of an
    # abort or a pause may come again.
    """
    ALTER TABLE samples RENAME TO old_samples;
    CREATE TABLE samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, seq INTEGER, sensor_time REAL, valid INTEGER NOT NULL,
        responses TEXT NOT NULL, received_at REAL NOT NULL, monotonic REAL NOT NULL,
        after_outage INTEGER NOT NULL, before_spraying INTEGER NOT NULL DEFAULT FALSE
    );
    INSERT INTO samples SELECT *, FALSE FROM old_samples;
    DROP TABLE old_samples;
    CREATE UNIQUE INDEX samples_once ON samples (run_id, seq, ifnull(sensor_time, 0), responses);
    ALTER TABLE commands RENAME TO old_commands;
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, command_id TEXT, command TEXT NOT NULL,
        payload TEXT NOT NULL, reply TEXT NOT NULL
    );
    INSERT INTO commands SELECT * FROM old_commands;
    DROP TABLE old_commands;
    CREATE INDEX commands_by_id ON commands (command_id);
    CREATE INDEX events_by_subject ON events (subject);
    """,
)
