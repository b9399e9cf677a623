-- Epochs that end in _ns are nanoseconds of TT since J2000. Arrays are little-endian, in C order.

CREATE TABLE cycles (
    cycle INTEGER PRIMARY KEY,
    started_utc TEXT NOT NULL,
    duration_s REAL NOT NULL,
    outcome TEXT NOT NULL,          -- solved, no new data, failed
    message TEXT NOT NULL,
    software_version TEXT NOT NULL,
    settings_json TEXT NOT NULL,    -- every setting, with defaults and --set applied
    summary_json TEXT NOT NULL,     -- what `navops cycle --json` printed
    cutoff_utc TEXT,
    doppler_used INTEGER NOT NULL,
    doppler_rejected INTEGER NOT NULL,
    doppler_rms_mm_s REAL
);

-- Every file that a cycle read.
CREATE TABLE inputs (
    cycle INTEGER NOT NULL REFERENCES cycles,
    role TEXT NOT NULL,             -- inbox, initial state, gravity, kernel
    name TEXT NOT NULL,
    sha256 TEXT,
    note TEXT NOT NULL
);
CREATE INDEX inputs_by_cycle ON inputs (cycle);

-- Digests of files, so that one which has not changed is not read again.
CREATE TABLE fingerprints (
    path TEXT PRIMARY KEY,
    stamp TEXT NOT NULL,
    sha256 TEXT NOT NULL
);

-- Inbox files by the digest of their unzipped content, and how far solved cycles have taken their data.
CREATE TABLE deliveries (
    sha256 TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    format TEXT NOT NULL,
    records INTEGER NOT NULL,
    unused_json TEXT NOT NULL,
    taken_from_ns INTEGER NOT NULL,
    taken_until_ns INTEGER NOT NULL,
    complete INTEGER NOT NULL
);

CREATE TABLE tracks (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    link_json TEXT NOT NULL,
    first_ns INTEGER NOT NULL,
    last_ns INTEGER NOT NULL,
    tags_ns BLOB NOT NULL,          -- int64
    readings BLOB NOT NULL          -- float64: m/s, or Hz
);
CREATE INDEX tracks_by_time ON tracks (last_ns);

CREATE TABLE ramps (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    station TEXT NOT NULL,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    frequency_hz REAL NOT NULL,
    rate_hz_s REAL NOT NULL
);
CREATE INDEX ramps_by_time ON ramps (end_ns);

CREATE TABLE pulses (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    kind TEXT NOT NULL,
    dvx_m_s REAL NOT NULL,
    dvy_m_s REAL NOT NULL,
    dvz_m_s REAL NOT NULL
);
CREATE INDEX pulses_by_time ON pulses (epoch_ns);

-- The orbit of each solved cycle. It is in force from its start until a later arc takes over.
CREATE TABLE arcs (
    cycle INTEGER PRIMARY KEY REFERENCES cycles,
    start_ns INTEGER NOT NULL,
    end_ns INTEGER NOT NULL,
    in_force_until_ns INTEGER NOT NULL,
    start_utc TEXT NOT NULL,
    end_utc TEXT NOT NULL,
    handover_ns INTEGER,
    origin_s INTEGER NOT NULL,      -- step times are seconds of TDB from this, itself past J2000
    prior_json TEXT NOT NULL,
    plans_json TEXT NOT NULL,
    handover_json TEXT,             -- the prior that the next arc may start from
    steps BLOB NOT NULL,            -- float64 (step, 8): start, length, ICRF state in SI
    accelerations BLOB NOT NULL     -- float64 (step, 3, 16): at the Gauss-Legendre nodes
);

CREATE TABLE parameters (
    cycle INTEGER NOT NULL REFERENCES cycles,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    unit TEXT NOT NULL,
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    value REAL,
    sigma REAL,
    formal_sigma REAL,
    prior REAL NOT NULL,
    prior_sigma REAL NOT NULL
);
CREATE INDEX parameters_by_cycle ON parameters (cycle);

CREATE TABLE residuals (
    cycle INTEGER NOT NULL REFERENCES cycles,
    epoch_ns INTEGER NOT NULL,
    epoch_utc TEXT NOT NULL,
    transmitter TEXT NOT NULL,
    receiver TEXT NOT NULL,
    count_s REAL NOT NULL,
    elevation_deg REAL,
    observed_m_s REAL,
    residual_mm_s REAL,
    sigma_mm_s REAL NOT NULL,
    status TEXT NOT NULL            -- used, outlier, low elevation, occulted, no uplink frequency
);
CREATE INDEX residuals_by_cycle ON residuals (cycle);

-- Accelerometer telemetry, as means over a second and the jolts left out of them.
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    last_ns INTEGER NOT NULL,
    means BLOB NOT NULL,            -- int64 epoch; float32 seconds covered, force (3), quaternion (4), rate (3)
    jolts BLOB NOT NULL             -- int64 epoch; float32 length, force (3)
);
CREATE INDEX readings_by_time ON readings (last_ns);

-- Each reference atmosphere that a solved cycle has used.
CREATE TABLE atmospheres (
    version INTEGER PRIMARY KEY,
    cycle INTEGER NOT NULL REFERENCES cycles,
    digest TEXT NOT NULL,
    settings_json TEXT NOT NULL
);

CREATE TABLE passes (
    cycle INTEGER NOT NULL REFERENCES cycles,
    number INTEGER NOT NULL,
    pericentre_ns INTEGER NOT NULL,
    pericentre_utc TEXT NOT NULL,
    height_km REAL NOT NULL,
    latitude_deg REAL NOT NULL,
    longitude_deg REAL NOT NULL,
    period_s REAL NOT NULL,
    period_drop_s REAL NOT NULL,
    drag_dv_m_s REAL NOT NULL,
    drag_dv_sigma_m_s REAL NOT NULL,
    determined INTEGER NOT NULL,
    -- These four are kept against the latest reference atmosphere.
    scale_factor REAL NOT NULL,
    scale_factor_sigma REAL NOT NULL,
    peak_ratio REAL,                -- measured over modelled peak acceleration
    peak_share REAL NOT NULL,       -- of the model's delta-V, at the densest point of `path`
    solved_scale_factor REAL NOT NULL,
    solved_atmosphere INTEGER NOT NULL REFERENCES atmospheres,
    scale_height_km REAL,
    scale_height_sigma_km REAL,
    peak_dynamic_pressure_pa REAL NOT NULL,
    peak_heat_flux_w_m2 REAL NOT NULL,
    heat_load_kj_m2 REAL NOT NULL,
    limit_percent REAL,             -- of the hard limit that it came nearest to
    accelerometer TEXT NOT NULL,    -- observation, dynamic, monitored, unusable, none
    accelerometer_flags TEXT NOT NULL,
    centroid_ns INTEGER,
    sensed_dv_m_s REAL,
    sensed_dv_sigma_m_s REAL,
    drag_residual_mm_s REAL,
    lift_residual_mm_s REAL,
    side_residual_mm_s REAL,
    dt_pte_s REAL,
    dt_pte_low_s REAL,
    dt_pte_high_s REAL,
    predicted_scale_factor REAL,    -- by the last prediction made before it
    PRIMARY KEY (cycle, number)
);
CREATE INDEX passes_by_time ON passes (pericentre_ns);

CREATE TABLE pass_arrays (
    cycle INTEGER NOT NULL,
    number INTEGER NOT NULL,
    path BLOB NOT NULL,             -- float64 (point, 4): height m, latitude, longitude, m/s per kg/m3
    profile BLOB,                   -- float32 (point, 5): s from pericentre, height m, density, sensed and model drag
    PRIMARY KEY (cycle, number),
    FOREIGN KEY (cycle, number) REFERENCES passes
);

CREATE VIEW passes_in_force AS
SELECT passes.* FROM passes JOIN arcs USING (cycle)
WHERE pericentre_ns < in_force_until_ns;

CREATE VIEW parameters_in_force AS
SELECT parameters.* FROM parameters JOIN arcs USING (cycle)
WHERE epoch_ns < in_force_until_ns;

CREATE VIEW station_fits AS
SELECT cycle, transmitter, receiver,
       sum(status = 'used') AS used,
       sum(status NOT IN ('used', 'no uplink frequency')) AS rejected,
       avg(CASE WHEN status = 'used' THEN residual_mm_s END) AS mean_mm_s,
       avg(CASE WHEN status = 'used' THEN residual_mm_s * residual_mm_s END) AS mean_square_mm2_s2
FROM residuals GROUP BY cycle, transmitter, receiver;
