-- Each run of `navops edl reconstruct` or `navops edl compare`, failed ones too.
CREATE TABLE entry_runs (
    run INTEGER PRIMARY KEY,
    started_utc TEXT NOT NULL,
    duration_s REAL NOT NULL,
    command TEXT NOT NULL,          -- reconstruct, compare
    entry_file TEXT NOT NULL,
    outcome TEXT NOT NULL,          -- solved, failed
    message TEXT NOT NULL,
    software_version TEXT NOT NULL,
    settings_json TEXT,             -- every setting, with defaults and --set applied
    inputs_json TEXT NOT NULL,      -- each file read, with its SHA-256
    summary_json TEXT NOT NULL      -- what --json printed
);

CREATE VIEW entry_events AS
SELECT run,
       json_extract(value, '$.name') AS name,
       json_extract(value, '$.source') AS source,
       json_extract(value, '$.epoch_utc') AS epoch_utc,
       json_extract(value, '$.altitude_m') AS altitude_m,
       json_extract(value, '$.altitude_sigma_m') AS altitude_sigma_m,
       json_extract(value, '$.speed_m_s') AS speed_m_s,
       json_extract(value, '$.mach') AS mach
FROM entry_runs, json_each(summary_json, '$.events');
