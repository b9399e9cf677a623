"""The columns of the tables that the terminal and the HTML report share: heading, key and format."""

from collections.abc import Iterable

from navops.reports.terminal import Row

PASSES = [
    ("Pass", "label", ">s"),
    ("Pericentre (UTC)", "pericentre_utc", "utc"),
    ("Height\nkm", "height_km", ".2f"),
    ("Lat\ndeg", "latitude_deg", ".1f"),
    ("Lon\ndeg", "longitude_deg", ".1f"),
    ("Drag\nm/s", "drag_dv_m_s", ".4f"),
    ("Scale\nfactor", "scale_factor", ".3f"),
    ("Flux\nW/m2", "peak_heat_flux_w_m2", ".0f"),
]
MORE_OF_PASSES = [
    ("Drag sigma\nm/s", "drag_dv_sigma_m_s", ".4f"),
    ("H\nkm", "scale_height_km", ".2f"),
    ("Load\nkJ/m2", "heat_load_kj_m2", ".0f"),
    ("Of limit\n%", "limit_percent", ".0f"),
    ("DT_PTE\ns", "dt_pte_s", ".0f"),
    ("Accelerometer", "accelerometer", ""),
]
PREDICTED = [
    ("Pass", "number", "d"),
    ("Pericentre (UTC)", "pericentre_utc", "utc"),
    ("Sigma\ns", "pericentre_sigma_s", ".1f"),
    *PASSES[2:6],
    PASSES[7],
]
APOCENTRES = [
    ("Before\npass", "before_pass", "d"),
    ("Apocentre (UTC)", "apocentre_utc", "utc"),
    ("Height\nkm", "height_km", ".0f"),
    ("Direction (ICRF)", "direction", "+.3f"),
    ("FRM\nm/s", "flux_reduction_dv_m_s", ".3f"),
    ("Pop-up\nm/s", "pop_up_dv_m_s", ".3f"),
]
WALK_IN = [
    ("Burn (UTC)", "epoch_utc", "utc"),
    ("Delta-V\nm/s", "dv_m_s", "+.3f"),
    ("Pericentre\nkm", "height_km", ".1f"),
]
CHECKS = [
    ("Density", "density", ""),
    ("Lowest\nkm", "lowest_height_km", ".2f"),
    ("Highest\nkm", "highest_height_km", ".2f"),
    ("Mean drag\nm/s", "drag_dv_m_s", ".3f"),
    ("Most flux\nW/m2", "peak_heat_flux_w_m2", ".0f"),
    ("Most load\nkJ/m2", "heat_load_kj_m2", ".0f"),
    ("Most pressure\nPa", "peak_dynamic_pressure_pa", ".3f"),
]
STATIONS = [
    ("From", "transmitter", ""),
    ("To", "receiver", ""),
    ("Used", "used", ",d"),
    ("Rejected", "rejected", ",d"),
    ("Mean mm/s", "mean_mm_s", ".3f"),
    ("RMS mm/s", "rms_mm_s", ".3f"),
]
REPORTED_STATIONS = [*STATIONS[:4], ("Held", "held", ",d"), *STATIONS[4:]]
FILES = [
    ("File", "name", ""),
    ("Format", "format", ""),
    ("Status", "status", ""),
    ("Records", "records", ",d"),
    ("New", "new", ",d"),
    ("Error", "error", ""),
]
PARAMETERS = [
    ("Parameter", "name", ""),
    ("Value", "value", ".7g"),
    ("Sigma", "sigma", ".2g"),
    ("Prior\nsigma", "prior_sigma", ".2g"),
    ("Unit", "unit", ""),
]
INPUTS = [("Input", "role", ""), ("SHA-256", "sha256", ".12s"), ("File", "name", "")]


def labelled(passes: Iterable[Row]) -> list[Row]:
    """Passes with their numbers as labels, starred where the data say little."""
    return [{**row, "label": f"{'' if row['determined'] else '*'}{row['number']}"} for row in passes]
