-- A result outlasts its group, and keeps its JSON. `run` is the run report of a replay.
ALTER TABLE replays ADD COLUMN kind TEXT NOT NULL DEFAULT 'replay';
ALTER TABLE replays ADD COLUMN name TEXT NOT NULL DEFAULT '';
ALTER TABLE replays ADD COLUMN created_at INTEGER NOT NULL DEFAULT 0;
ALTER TABLE replays ADD COLUMN json TEXT;
ALTER TABLE replays ADD COLUMN run TEXT;
UPDATE replays
SET name = spammers.description,
    created_at = spammers.created_at,
    kind = iif(spammers.name LIKE 'Capacity search%', 'search', 'replay')
FROM spammers
WHERE spammers.id = replays.id;

-- Every wallet that a spammer has funded. A row with a `count` of 0 is the one wallet of that `name`.
CREATE TABLE wallet_sets (
    spammer_id INTEGER NOT NULL,
    seed TEXT NOT NULL,
    name TEXT NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (spammer_id, seed, name)
) STRICT;

-- The spammers and groups that were imported with `start: false`.
CREATE TABLE held (spammer_id INTEGER PRIMARY KEY) STRICT;
