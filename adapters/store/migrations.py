"""The store's tables. A store's `user_version` is the number of migrations applied to it.

A released migration is never edited. Add one, and a fixture of the new version to tests/adapters/store/stores.
"""

import sqlite3

from . import samples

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
    # abort or a pause may come again. `samples.adopt_old` empties `old_samples`, in the same transaction.
    """
    ALTER TABLE samples RENAME TO old_samples;
    CREATE TABLE samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, seq INTEGER, sensor_time REAL, valid INTEGER NOT NULL,
        responses TEXT NOT NULL, received_at REAL NOT NULL, monotonic REAL NOT NULL,
        after_outage INTEGER NOT NULL, before_spraying INTEGER NOT NULL DEFAULT FALSE
    );
    CREATE UNIQUE INDEX samples_once ON samples (run_id, seq, ifnull(sensor_time, 0), responses);
    CREATE TABLE packed_samples (
        id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, received_at REAL NOT NULL, count INTEGER NOT NULL,
        responses TEXT NOT NULL, data BLOB NOT NULL
    );
    CREATE INDEX packed_by_run ON packed_samples (run_id);
    CREATE INDEX packed_by_age ON packed_samples (received_at);

    ALTER TABLE commands RENAME TO old_commands;
    CREATE TABLE commands (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, day TEXT, command_id TEXT, command TEXT NOT NULL,
        payload TEXT NOT NULL, reply TEXT NOT NULL, "by" TEXT, reason TEXT
    );
    INSERT INTO commands SELECT *, NULL, CASE WHEN json_valid(payload) THEN json_extract(payload, '$.reason') END
        FROM old_commands;
    DROP TABLE old_commands;
    CREATE INDEX commands_by_id ON commands (command_id);

    ALTER TABLE events ADD details TEXT;
    ALTER TABLE events ADD "by" TEXT;
    ALTER TABLE events ADD reason TEXT;
    CREATE INDEX events_by_subject ON events (subject);
    CREATE INDEX events_by_day ON events (day);
    ALTER TABLE notes ADD maintenance INTEGER NOT NULL DEFAULT FALSE;
    ALTER TABLE runs ADD process TEXT NOT NULL DEFAULT 'default';
    ALTER TABLE days ADD process TEXT NOT NULL DEFAULT 'default';
    ALTER TABLE days ADD recipe TEXT NOT NULL DEFAULT 'production';
    ALTER TABLE days ADD initial INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE days ADD is_initial INTEGER NOT NULL DEFAULT FALSE;
    ALTER TABLE days ADD simulated INTEGER NOT NULL DEFAULT FALSE;
    CREATE TABLE initials (
        process TEXT NOT NULL, number INTEGER NOT NULL, rank INTEGER NOT NULL, name TEXT NOT NULL, runs TEXT,
        PRIMARY KEY (process, number)
    );
    """,
    """
    ALTER TABLE days ADD criterion TEXT;
    ALTER TABLE days ADD conditions TEXT NOT NULL DEFAULT '{}';
    ALTER TABLE runs ADD hours REAL;
    CREATE TABLE readings (
        id INTEGER PRIMARY KEY, reading_id TEXT NOT NULL UNIQUE, day TEXT NOT NULL, process TEXT NOT NULL,
        time REAL NOT NULL, ended REAL NOT NULL, settings TEXT NOT NULL, settings_from TEXT NOT NULL,
        responses TEXT NOT NULL, samples INTEGER NOT NULL, "by" TEXT, advice TEXT, chance REAL, text TEXT NOT NULL
    );
    CREATE INDEX readings_by_day ON readings (day);
    CREATE TABLE parts (
        id INTEGER PRIMARY KEY, spraying_id TEXT NOT NULL UNIQUE, part TEXT NOT NULL COLLATE NOCASE,
        "order" TEXT COLLATE NOCASE, time REAL NOT NULL, ended REAL, "by" TEXT, day TEXT, process TEXT, recipe TEXT,
        settings TEXT NOT NULL, settings_from TEXT, conditions TEXT NOT NULL, objection TEXT, answer TEXT,
        predicted TEXT NOT NULL
    );
    CREATE INDEX parts_by_name ON parts (part);
    CREATE INDEX parts_by_time ON parts (time);
    CREATE INDEX events_by_kind ON events (kind);
    """,
)


def migrate(db: sqlite3.Connection, version: int) -> None:
    """Apply the migrations after `version`. Each is one transaction, so a kill leaves a whole store of one version."""
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; PRAGMA application_id = {APPLICATION_ID};")
        if number == 2:
            samples.adopt_old(db)
        db.commit()


def migrated_in_memory(uri: str, version: int) -> sqlite3.Connection:
    """An older store as if it were migrated. Its samples, which are nearly all of it, are read where they are."""
    db = sqlite3.connect("file::memory:", uri=True, check_same_thread=False)
    for script in MIGRATIONS[:version]:
        db.executescript(script)
    tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    bulky = [name for name in tables if name.endswith("samples")]
    db.execute("ATTACH ? AS stored", (uri,))
    for table in set(tables) - set(bulky):
        db.execute(f"INSERT INTO main.{table} SELECT * FROM stored.{table}")
    migrate(db, version)
    for table in bulky:
        db.execute(f"CREATE TEMP VIEW {table} AS SELECT *{', FALSE' * (version == 1)} FROM stored.{table}")
    return db
