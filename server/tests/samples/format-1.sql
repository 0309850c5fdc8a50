-- The tables of format version 1, for tests of the upgrade.

CREATE TABLE rooms (
    id       INTEGER PRIMARY KEY,
    name     TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL,
    players  INTEGER NOT NULL
) STRICT;

CREATE TABLE records (
    room     INTEGER NOT NULL,
    player   TEXT NOT NULL,
    score    INTEGER NOT NULL,
    version  INTEGER NOT NULL,
    stamp    INTEGER NOT NULL,
    scored   INTEGER NOT NULL,
    nickname TEXT,
    team     TEXT,
    state    TEXT NOT NULL,
    PRIMARY KEY (room, player)
) STRICT, WITHOUT ROWID;

CREATE TABLE clients (
    room        INTEGER NOT NULL,
    scope       TEXT NOT NULL,
    name        TEXT NOT NULL,
    incarnation TEXT NOT NULL,
    last_id     INTEGER NOT NULL,
    last_seen   INTEGER NOT NULL,
    body        TEXT,
    PRIMARY KEY (room, scope, name)
) STRICT, WITHOUT ROWID;

CREATE TABLE failures (
    room  INTEGER NOT NULL,
    scope TEXT NOT NULL,
    name  TEXT NOT NULL,
    id    INTEGER NOT NULL,
    error TEXT NOT NULL,
    PRIMARY KEY (room, scope, name, id)
) STRICT, WITHOUT ROWID;
