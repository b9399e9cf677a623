"""Terminal views of cycles and passes."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from navops.reports.terminal import Row, cell, counted, facts, listed, table, text

_STYLES = {"solved": "bold green", "failed": "bold red"}


def _inbox(files: Sequence[Row]) -> Iterator[tuple[str, str]]:
    fresh = Counter(file["format"] for file in files if file["new"])
    if fresh:
        records = counted(sum(file["new"] for file in files), "record")
        yield "New data", f"{records} in {counted(fresh.total(), 'file')} ({listed(fresh)})"
    repeated = sum(file["repeated"] for file in files)
    copies = sum(file["status"] == "duplicate" for file in files)
    if repeated or copies:
        yield "Repeats", f"{counted(repeated, 'record')} and {counted(copies, 'whole file')}, counted once"
    if unused := sum((Counter(file["unused"]) for file in files), Counter[str]()):
        yield "Not used", listed(unused)
    if ignored := [file["name"] for file in files if file["status"] == "ignored"]:
        more = f" and {len(ignored) - 3} more" if len(ignored) > 3 else ""
        yield "Ignored", f"{', '.join(ignored[:3])}{more}: no format that a cycle reads"


def _fit(summary: Row) -> Iterator[tuple[str, str]]:
    arc, doppler, overlap = summary["arc"], summary["doppler"], summary["overlap"]
    if arc:
        span = f"{cell(arc['start_utc'], 'utc')} to {cell(arc['end_utc'], 'utc')} UTC"
        yield "Arc", f"{span}, {counted(arc['passes'], 'pass', 'passes')}"
        used = f"{counted(doppler['used'], 'point')}, the last at {cell(doppler['last_used_utc'], 'utc')}"
        yield "Doppler", f"{cell(doppler['rms_mm_s'], '.3f')} mm/s RMS on {used}"
        if doppler["rejected"]:
            percent = 100 * doppler["rejected"] / (doppler["used"] + doppler["rejected"])
            yield "Rejected", f"{percent:.1f} %: {listed(doppler['rejected_by_reason'])}"
        left_out = {"points with no uplink frequency": doppler["without_uplink"]}
        left_out |= {f"samples {reason}": count for reason, count in doppler["samples_left_out"].items()}
        if any(left_out.values()):
            yield "Left out", listed(left_out)
        yield (
            "Fit",
            f"{arc['parameters']} parameters, {counted(arc['iterations'], 'iteration')}, {summary['duration_s']:.1f} s",
        )
    if overlap:
        axes = ", ".join(
            f"{overlap[f'{key}_rms_m']:.1f} m {key.replace('_', '-')}"
            for key in ("radial", "along_track", "cross_track")
        )
        yield "Overlap", f"{axes} RMS over {overlap['span_s'] / 3600:.1f} h"
    if summary["products"]:
        yield "Products", summary["products"]


def cycle_view(summary: Row, *, with_message: bool = True) -> Iterator[RenderableType]:
    outcome = summary["outcome"]
    verdict = "failed. The solution before it, if any, stays in force." if outcome == "failed" else summary["message"]
    yield text(f"Cycle {summary['cycle']}: {verdict[0].lower()}{verdict[1:]}", _STYLES.get(outcome, "bold"))
    cause = [("Cause", summary["message"])] if outcome == "failed" and with_message else []
    warnings = [("Warning", text(warning, "yellow")) for warning in summary["warnings"]]
    if pairs := [*cause, *_inbox(summary["files"]), *_fit(summary), *warnings]:
        yield facts(pairs)


def log_view(summaries: Sequence[Row]) -> Iterator[RenderableType]:
    if not summaries:
        yield text("No cycle has run in this folder. Start one with `navops cycle`.")
        return
    columns = [("Cycle", "cycle", "d"), ("Run (UTC)", "started_utc", "utc"), ("Outcome", "outcome", "")]
    columns += [("Data to (UTC)", "end_utc", "utc"), ("Used", "used", ",d"), ("RMS\nmm/s", "rms_mm_s", ".3f")]
    yield table(columns, ({**summary, **summary["doppler"], **(summary["arc"] or {})} for summary in summaries))
    yield text("`navops log N` shows one cycle in full.", "dim")


def record_view(record: Row) -> Iterator[RenderableType]:
    yield from cycle_view(record)
    yield text(f"\nRun at {cell(record['started_utc'], 'utc')} UTC by navops {record['software_version']}\n")
    if record["stations"]:
        columns = [
            ("From", "transmitter", ""),
            ("To", "receiver", ""),
            ("Used", "used", ",d"),
            ("Rejected", "rejected", ",d"),
        ]
        yield table([*columns, ("Mean mm/s", "mean_mm_s", ".3f"), ("RMS mm/s", "rms_mm_s", ".3f")], record["stations"])
        yield text("")
    if record["parameters"]:
        columns = [("Parameter", "name", ""), ("Value", "value", ".7g"), ("Sigma", "sigma", ".2g")]
        yield table([*columns, ("Prior\nsigma", "prior_sigma", ".2g"), ("Unit", "unit", "")], record["parameters"])
        yield text("")
    yield table([("Input", "role", ""), ("SHA-256", "sha256", ".12s"), ("File", "name", "")], record["inputs"])


def passes_view(passes: Sequence[Row]) -> Iterator[RenderableType]:
    if not passes:
        yield text("No pass has been reconstructed yet.")
        return
    columns = [
        ("Pass", "label", ">s"),
        ("Pericentre (UTC)", "pericentre_utc", "utc"),
        ("Height\nkm", "height_km", ".2f"),
        ("Lat\ndeg", "latitude_deg", ".1f"),
        ("Lon\ndeg", "longitude_deg", ".1f"),
        ("Drag\nm/s", "drag_dv_m_s", ".4f"),
        ("Sigma\nm/s", "drag_dv_sigma_m_s", ".4f"),
        ("Scale\nfactor", "scale_factor", ".3f"),
        ("Flux\nW/m2", "peak_heat_flux_w_m2", ".0f"),
    ]
    yield table(columns, ({**row, "label": f"{'' if row['determined'] else '*'}{row['number']}"} for row in passes))
    if not all(row["determined"] for row in passes):
        yield text("* The data say little about this pass alone: its figures lean on the prior.", "dim")
