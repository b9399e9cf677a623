CREATE TABLE alert_deliveries (
    alert INTEGER NOT NULL REFERENCES alerts,
    channel TEXT NOT NULL,          -- command, webhook
    tries INTEGER NOT NULL,
    fault TEXT,
    delivered_utc TEXT,
    PRIMARY KEY (alert, channel)
);

CREATE TABLE schedule_events (
    id INTEGER PRIMARY KEY,
    time_utc TEXT NOT NULL,
    event TEXT NOT NULL,            -- started, ran, skipped, failed, interrupted, stopped
    message TEXT NOT NULL
);

-- One row: the heartbeat, and the next run on a timetable.
CREATE TABLE scheduler (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    process INTEGER NOT NULL,
    state TEXT NOT NULL,            -- waiting, running a cycle, stopped
    heartbeat_utc TEXT NOT NULL,
    heartbeat_s REAL NOT NULL,
    run_utc TEXT,
    procedure TEXT
);
