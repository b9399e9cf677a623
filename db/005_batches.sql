-- Many cases of one kind. The digest is of all that decides their results, so a batch run again is resumed.
CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,             -- montecarlo, dispersion, campaign
    digest TEXT NOT NULL UNIQUE,
    started_utc TEXT NOT NULL,
    software_version TEXT NOT NULL,
    settings_json TEXT NOT NULL
);

CREATE TABLE batch_cases (
    batch INTEGER NOT NULL REFERENCES batches,
    number INTEGER NOT NULL,
    error TEXT,                     -- NULL unless the case failed
    result_json TEXT,
    PRIMARY KEY (batch, number)
);
