-- A cycle makes one prediction, and each later approval or rejection of a manoeuvre makes another.
CREATE TABLE predictions (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    made_utc TEXT NOT NULL,
    start_ns INTEGER NOT NULL,
    horizon_ns INTEGER NOT NULL,
    commanding INTEGER NOT NULL,    -- 0 for a mini-cycle
    upload_json TEXT NOT NULL,      -- the timeline, or the shift of the DT_PTE limits, that goes on board
    outlook_json TEXT NOT NULL,     -- margins, risk, corridor and advice
    apocentres_json TEXT NOT NULL,
    situation_json TEXT NOT NULL,   -- all that it was made from
    origin_s INTEGER NOT NULL,
    steps BLOB NOT NULL,
    accelerations BLOB NOT NULL
);
CREATE INDEX predictions_by_cycle ON predictions (cycle);
CREATE INDEX predictions_by_horizon ON predictions (horizon_ns);

CREATE TABLE predicted_passes (
    prediction INTEGER NOT NULL REFERENCES predictions,
    number INTEGER NOT NULL,
    pericentre_ns INTEGER NOT NULL,
    pericentre_utc TEXT NOT NULL,
    pericentre_sigma_s REAL NOT NULL,
    height_km REAL NOT NULL,
    latitude_deg REAL NOT NULL,
    longitude_deg REAL NOT NULL,
    period_s REAL NOT NULL,
    period_drop_s REAL NOT NULL,
    drag_dv_m_s REAL NOT NULL,
    drag_dv_sigma_m_s REAL NOT NULL,
    scale_factor REAL NOT NULL,
    scale_height_km REAL,           -- always null: it takes a measured profile
    peak_dynamic_pressure_pa REAL NOT NULL,
    peak_heat_flux_w_m2 REAL NOT NULL,
    heat_load_kj_m2 REAL NOT NULL,
    delay_5_percent_s REAL NOT NULL,
    delay_95_percent_s REAL NOT NULL,
    low_density_delay_s REAL,
    high_density_delay_s REAL,
    dt_pte_limit_s REAL NOT NULL,
    dt_pte_s REAL,                  -- these three: against an earlier timeline that is still on board
    dt_pte_low_s REAL,
    dt_pte_high_s REAL,
    PRIMARY KEY (prediction, number)
);
CREATE INDEX predicted_by_number ON predicted_passes (number);

CREATE TABLE manoeuvres (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    kind TEXT NOT NULL,             -- raise, lower, walk-in, walk-out, avoidance, external, unplanned
    status TEXT NOT NULL,           -- recommended, approved, rejected, superseded, executed
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    dv_m_s REAL NOT NULL,           -- along the velocity
    height_change_km REAL,
    height_km REAL,
    reason TEXT NOT NULL,
    decided_utc TEXT,
    executed_ns INTEGER,
    executed_utc TEXT,
    executed_dv_m_s REAL,           -- as telemetry reports it, along the velocity
    dv_icrf_m_s_json TEXT NOT NULL,
    state_json TEXT,
    checks_json TEXT
);

CREATE TABLE plans (
    id INTEGER PRIMARY KEY,
    made_utc TEXT NOT NULL,
    plan_json TEXT NOT NULL
);

-- An alert with a key is one event. One without is a state, cleared when a later cycle no longer finds it.
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY,
    cycle INTEGER REFERENCES cycles,
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    message TEXT NOT NULL,
    runbook TEXT NOT NULL,
    raised_utc TEXT NOT NULL,
    cleared_utc TEXT,
    acknowledged_utc TEXT
);

CREATE VIEW latest_prediction AS
SELECT predicted_passes.* FROM predicted_passes WHERE prediction = (SELECT max(id) FROM predictions);

CREATE VIEW open_alerts AS
SELECT * FROM alerts WHERE cleared_utc IS NULL AND acknowledged_utc IS NULL;
