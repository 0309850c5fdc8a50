-- The stored rooms as rows, for people and their programs. The server uses none of this.
-- All of it must work in SQLite 3.37, which is the oldest that can open the file.

-- One SELECT with no grouping, so that a query for one room reads only that room's chunks. The two lists are made
-- once for a query, and only if it meets a section that has a journal. They pass over a damaged segment, so that it
-- stops only the queries of its own room.
CREATE VIEW entries (room, section, key, value) AS
SELECT sections.room, sections.name, entry.key, entry.value
FROM sections JOIN segments ON segments.section = sections.id, json_each(segments.entries) AS entry
WHERE entry.type != 'null' AND CASE
    WHEN segments.first_key IS NULL THEN segments.id || ' ' || entry.key IN (
        SELECT max(journal.id) || ' ' || newer.key
        FROM segments AS journal, json_each(iif(json_valid(journal.entries), journal.entries, '{}')) AS newer
        WHERE journal.first_key IS NULL GROUP BY journal.section, newer.key)
    WHEN EXISTS (SELECT 1 FROM segments AS journal WHERE journal.section = sections.id AND journal.first_key IS NULL)
    THEN sections.id || ' ' || entry.key NOT IN (
        SELECT journal.section || ' ' || newer.key
        FROM segments AS journal, json_each(iif(json_valid(journal.entries), journal.entries, '{}')) AS newer
        WHERE journal.first_key IS NULL)
    ELSE 1
END;

CREATE VIEW records AS SELECT
    room,
    CAST(key AS TEXT) AS player,
    CAST(json_extract(value, '$[0]') AS INTEGER) AS score,
    CAST(json_extract(value, '$[1]') AS INTEGER) AS version,
    CAST(json_extract(value, '$[2]') AS INTEGER) AS stamp,
    CAST(json_extract(value, '$[3]') AS INTEGER) AS scored,
    CAST(json_extract(value, '$[4]') AS TEXT) AS nickname,
    CAST(json_extract(value, '$[5]') AS TEXT) AS team,
    CAST(json_extract(value, '$[6]') AS TEXT) AS state
FROM entries WHERE section = 'records';

CREATE VIEW clients AS SELECT
    room,
    substr(key, 1, instr(key, char(9)) - 1) AS scope,
    substr(key, instr(key, char(9)) + 1) AS name,
    CAST(json_extract(value, '$[0]') AS TEXT) AS incarnation,
    CAST(json_extract(value, '$[1]') AS INTEGER) AS last_id,
    CAST(json_extract(value, '$[2]') AS INTEGER) AS last_seen,
    CAST(json_extract(value, '$[3]') AS TEXT) AS body
FROM entries WHERE section = 'clients';

CREATE VIEW failures AS SELECT
    room,
    scope,
    substr(rest, 1, instr(rest, char(9)) - 1) AS name,
    CAST(substr(rest, instr(rest, char(9)) + 1) AS INTEGER) AS id,
    value AS error
FROM (
    SELECT room, substr(key, 1, instr(key, char(9)) - 1) AS scope, substr(key, instr(key, char(9)) + 1) AS rest, value
    FROM entries WHERE section = 'failures'
);

-- A write to a view is appended to the journal, as a commit is. An insert replaces, and a NULL value deletes.
CREATE TRIGGER entries_insert INSTEAD OF INSERT ON entries BEGIN
    -- An OR IGNORE here would become an OR REPLACE under the caller's.
    INSERT INTO sections (room, name) SELECT new.room, new.section
        WHERE NOT EXISTS (SELECT 1 FROM sections WHERE room = new.room AND name = new.section);
    INSERT INTO segments (section, entries) SELECT id, json_object(CAST(new.key AS TEXT), json(new.value))
        FROM sections WHERE room = new.room AND name = new.section;
END;

CREATE TRIGGER records_insert INSTEAD OF INSERT ON records BEGIN
    SELECT RAISE(ABORT, 'a name may not be empty') WHERE '' IN (ifnull(new.player, ''), new.nickname, new.team);
    SELECT RAISE(ABORT, 'score, version and stamp must be whole numbers, and state a JSON object')
        WHERE (CAST(new.score AS INTEGER) = new.score AND CAST(new.version AS INTEGER) = new.version
            AND CAST(new.stamp AS INTEGER) = new.stamp AND json_type(new.state) = 'object') IS NOT 1;
    INSERT INTO entries VALUES (new.room, 'records', new.player,
        json_array(CAST(new.score AS INTEGER), CAST(new.version AS INTEGER), CAST(new.stamp AS INTEGER),
            json(iif(new.scored, 'true', 'false')), CAST(new.nickname AS TEXT), CAST(new.team AS TEXT), json(new.state)));
END;

CREATE TRIGGER records_delete INSTEAD OF DELETE ON records BEGIN
    INSERT INTO entries VALUES (old.room, 'records', old.player, NULL);
END;

CREATE TRIGGER records_update INSTEAD OF UPDATE ON records BEGIN
    SELECT RAISE(ABORT, 'another row has that key')
        WHERE CASE WHEN (new.room, new.player) IS NOT (old.room, old.player)
        THEN EXISTS (SELECT 1 FROM records WHERE (room, player) = (new.room, new.player)) END;
    INSERT INTO entries VALUES (old.room, 'records', old.player, NULL);
    INSERT INTO records
        VALUES (new.room, new.player, new.score, new.version, new.stamp, new.scored, new.nickname, new.team, new.state);
END;

CREATE TRIGGER clients_insert INSTEAD OF INSERT ON clients BEGIN
    SELECT RAISE(ABORT, 'only body may be NULL')
        WHERE new.scope || new.name || new.incarnation || new.last_id || new.last_seen IS NULL;
    INSERT INTO entries VALUES (new.room, 'clients', new.scope || char(9) || new.name,
        json_array(CAST(new.incarnation AS TEXT), CAST(new.last_id AS INTEGER), CAST(new.last_seen AS INTEGER),
            CAST(new.body AS TEXT)));
END;

CREATE TRIGGER clients_delete INSTEAD OF DELETE ON clients BEGIN
    INSERT INTO entries VALUES (old.room, 'clients', old.scope || char(9) || old.name, NULL);
END;

CREATE TRIGGER clients_update INSTEAD OF UPDATE ON clients BEGIN
    SELECT RAISE(ABORT, 'another row has that key')
        WHERE CASE WHEN (new.room, new.scope, new.name) IS NOT (old.room, old.scope, old.name)
        THEN EXISTS (SELECT 1 FROM clients WHERE (room, scope, name) = (new.room, new.scope, new.name)) END;
    INSERT INTO entries VALUES (old.room, 'clients', old.scope || char(9) || old.name, NULL);
    INSERT INTO clients
        VALUES (new.room, new.scope, new.name, new.incarnation, new.last_id, new.last_seen, new.body);
END;

CREATE TRIGGER failures_insert INSTEAD OF INSERT ON failures BEGIN
    INSERT INTO entries VALUES (new.room, 'failures', new.scope || char(9) || new.name || char(9) || new.id,
        new.error);
END;

CREATE TRIGGER failures_delete INSTEAD OF DELETE ON failures BEGIN
    INSERT INTO entries VALUES (old.room, 'failures', old.scope || char(9) || old.name || char(9) || old.id, NULL);
END;

CREATE TRIGGER failures_update INSTEAD OF UPDATE ON failures BEGIN
    SELECT RAISE(ABORT, 'another row has that key')
        WHERE CASE WHEN (new.room, new.scope, new.name, new.id) IS NOT (old.room, old.scope, old.name, old.id)
        THEN EXISTS (SELECT 1 FROM failures WHERE (room, scope, name, id) = (new.room, new.scope, new.name, new.id)) END;
    INSERT INTO entries VALUES (old.room, 'failures', old.scope || char(9) || old.name || char(9) || old.id, NULL);
    INSERT INTO failures
        VALUES (new.room, new.scope, new.name, new.id, new.error);
END;
