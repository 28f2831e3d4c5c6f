CREATE TABLE state (key TEXT PRIMARY KEY, value INTEGER NOT NULL) STRICT;
INSERT INTO state VALUES ('next_id', 100), ('has_launched', 0);

-- `group_config` is the JSON of a group's or a member's settings.
CREATE TABLE spammers (
    id INTEGER PRIMARY KEY,
    scenario TEXT NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    config TEXT NOT NULL,
    status INTEGER NOT NULL,
    error TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    group_id INTEGER NOT NULL,
    group_config TEXT NOT NULL
) STRICT;

-- By a hash of the URL, which may hold a key. `settings` is JSON.
CREATE TABLE clients (fingerprint TEXT PRIMARY KEY, settings TEXT NOT NULL) STRICT;

-- `about` is the JSON that the API gives. A local folder has no archive.
CREATE TABLE plugins (name TEXT PRIMARY KEY, about TEXT NOT NULL, archive BLOB) STRICT;

CREATE TABLE audit_logs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    user_email TEXT NOT NULL,
    action_type TEXT NOT NULL,
    entity_type TEXT NOT NULL,
    entity_id TEXT NOT NULL,
    entity_name TEXT NOT NULL,
    diff TEXT NOT NULL,
    metadata TEXT NOT NULL,
    timestamp INTEGER NOT NULL
) STRICT;

-- By the id of its group. `about` is the JSON that the API gives.
CREATE TABLE replays (id INTEGER PRIMARY KEY, about TEXT NOT NULL, report TEXT) STRICT;
