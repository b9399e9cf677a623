"""Chooses the charts of a cycle's residuals, and the events that are marked on them."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from navops.reports.charts import Chart, Series
from navops.reports.strips import DESATURATION, NARROW, PERICENTRE, WIDE, Mark, strip
from navops.reports.terminal import Row, seconds

USED, HELD = "used", "held"
_ORBIT_STYLES, _FEW = {"outlier": "crosses", HELD: "rings"}, 200
_COLOURS = 12
_LINEAR_REACH = 12  # Residuals that reach more sigmas than this get a logarithmic axis.
_AROUND, _AFTER = 90, 240  # The points that a close-up shows around a span, and after an instant.
_HELD_SHOWN = 400
_SAME_BURN_S = 1800
_NOT_IN_THE_DOPPLER = ("clipping", "resolution", "accelerometer-clock", "density-jump")
_EPOCH = datetime(1970, 1, 1)


def _times(rows: Sequence[Row]) -> list[float]:
    try:
        return [(datetime.fromisoformat(row["epoch_utc"]) - _EPOCH).total_seconds() for row in rows]
    except ValueError:  # A leap second.
        return [seconds(row["epoch_utc"]) for row in rows]


def _instant(style: str, utc: str, label: str = "") -> Mark:
    return Mark(style, seconds(utc), seconds(utc), label)


def _pericentres(contents: Row) -> Iterator[Mark]:
    """Those that the fit has, and after them those of the prediction in force, whose numbers are in brackets."""
    record = contents["record"]
    own = {row["number"]: row["pericentre_utc"] for row in contents["history"] if row["cycle"] == record["cycle"]}
    # A failed cycle logs no passes, but the lift of each is an impulse at its pericentre.
    lifts = [(row["name"].split(), row["epoch_utc"]) for row in record["parameters"] if row["kind"] == "lift"]
    own = own or {int(words[1]): utc for words, utc in lifts if words[1].isdigit()}
    yield from (_instant(PERICENTRE, utc, str(number)) for number, utc in own.items())
    for row in contents["expected_passes"]:
        if row["number"] > max(own, default=0):
            yield _instant(PERICENTRE, row["pericentre_utc"], f"({row['number']})")


def _burns(contents: Row) -> Iterator[Mark]:
    logged = []
    for row in contents["manoeuvres"]:
        state = {"executed": "", "missed": " missed"}.get(row["status"], " planned")
        logged.append(_instant("burn", row["executed_utc"] or row["epoch_utc"], f"burn {row['id']}{state}"))
    yield from logged
    for kind, utc in dict.fromkeys((row["kind"], row["epoch_utc"]) for row in contents["record"]["parameters"]):
        if kind == "desaturation":
            yield _instant(DESATURATION, utc)
        elif kind == "manoeuvre" and all(abs(seconds(utc) - mark.start) > _SAME_BURN_S for mark in logged):
            yield _instant("burn", utc, "burn")


class Residuals:
    """The Doppler of one cycle, in order of time. A station's colour goes by its place among the mission's stations."""

    def __init__(self, contents: Row) -> None:
        self.record = contents["record"]
        self.rows = sorted(contents["residuals"], key=lambda row: row["epoch_utc"])
        self.times, self.of_orbits = _times(self.rows), contents["orbit_residuals"]
        self.sigma = min((row["sigma_mm_s"] for row in self.rows), default=1.0)
        names = dict.fromkeys([*contents["stations"], *(row["receiver"] for row in self.rows)])
        self.colours = {name: f"s{k % _COLOURS}" for k, name in enumerate(names)}
        self.held = [k for k, row in enumerate(self.rows) if row["status"] == HELD]
        self.marks = [*_pericentres(contents), *_burns(contents)]
        for one in self.record.get("anomalies", ()):
            label = f"A{one['id']} {one['kind']}"
            self.marks.append(Mark("anomaly", seconds(one["epoch_utc"]), seconds(one["end_utc"]), label))
        if self.held:
            self.marks.append(Mark(HELD, self.times[self.held[0]], self.times[self.held[-1]], "held"))

    def _series(self, key: str, chosen: Iterable[int]) -> list[Series]:
        """Dots for the points that were used, crosses for the rejected and rings for the held, by station."""
        groups: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for k in chosen:
            row = self.rows[k]
            if (value := row.get(key)) is not None and math.isfinite(value):
                groups.setdefault((row["status"], row["receiver"]), []).append((self.times[k], value))
        series, named = [], set()
        for (status, station), points in sorted(groups.items(), key=lambda item: (item[0][0] != USED, item[0])):
            style, note = {USED: ("specks", ""), HELD: ("rings", ", held")}.get(status, ("crosses", ", rejected"))
            name = "" if station + note in named else station + note
            named.add(name)
            series.append(Series(name, points, style, self.colours[station]))
        return series

    def _overview(self, title: str, key: str, chosen: Iterable[int]) -> Chart | None:
        series = self._series(key, chosen)
        reach = max((abs(y) for one in series for _, y in one.points), default=0.0)
        linear = 5 * self.sigma if reach > _LINEAR_REACH * self.sigma else None
        return strip(title, series, self.marks, (self.times[0], self.times[-1]), least=4 * self.sigma, linear=linear)

    def _close_up(self, title: str, key: str, chosen: Sequence[int], width: int, at: float) -> Chart | None:
        if not chosen:
            return None
        span = min(self.times[chosen[0]], at), max(self.times[chosen[-1]], at)
        return strip(title, self._series(key, chosen), self.marks, span, least=4 * self.sigma, width=width)

    def overviews(self) -> list[Chart | None]:
        if not self.rows:
            return []
        every = range(len(self.rows))
        used = [k for k in every if self.rows[k]["status"] == USED]
        others = [k for k in every if self.rows[k]["status"] != USED]
        fit = "the fit" if self.record["outcome"] == "solved" else "the fit that failed"
        mended = any(
            row.get("unmended_mm_s") is not None and row["unmended_mm_s"] != row["residual_mm_s"] for row in self.rows
        )
        return [
            self._overview("Doppler residuals before the fit, against the a priori orbit", "prefit_mm_s", every),
            self._overview(f"Doppler residuals of {fit} with its anomalies taken out", "unmended_mm_s", every)
            if mended
            else None,
            self._overview(f"Doppler residuals after {fit}: the points used", "residual_mm_s", used),
            self._overview(f"Doppler residuals after {fit}: the points not used", "residual_mm_s", others),
        ]

    def of_orbit(self) -> Iterator[Chart | None]:
        """One for each observable of another team's orbit. If an anomaly shows in it, that is drawn too."""
        for name, unit in dict.fromkeys((row["observable"], row["unit"]) for row in self.of_orbits):
            rows = [row for row in self.of_orbits if row["observable"] == name]
            times, sigma = _times(rows), rows[0]["sigma"]
            mark = "specks" if len(rows) > _FEW else "dots"
            shown = [(status, "residual", style, "s0") for status, style in ({USED: mark} | _ORBIT_STYLES).items()]
            if any(abs((row["unmended"] or 0) - (row["residual"] or 0)) > 3 * sigma for row in rows):
                shown.append((USED, "unmended", mark, "s1"))
            series = [
                Series("with no anomaly allowed for" if key == "unmended" else status, points, style, colour)
                for status, key, style, colour in shown
                if (
                    points := [
                        (t, r[key])
                        for t, r in zip(times, rows, strict=True)
                        if r["status"] == status and r[key] is not None
                    ]
                )
            ]
            reach = max((abs(y) for one in series for _, y in one.points), default=0.0)
            linear, span = 5 * sigma if reach > _LINEAR_REACH * sigma else None, (times[0], times[-1])
            yield strip(f"Residuals of the {name}", series, self.marks, span, least=3 * sigma, linear=linear, unit=unit)

    def of_anomaly(self, anomaly: Row) -> Chart | None:
        """Its own shape, on a linear axis. Wild points are left out, unless they are most of its span."""
        if anomaly["kind"] in _NOT_IN_THE_DOPPLER:
            return None
        start, end = seconds(anomaly["epoch_utc"]), seconds(anomaly["end_utc"])
        first, last = bisect_left(self.times, start), bisect_right(self.times, end)
        near = range(max(first - _AROUND, 0), min(last + (_AROUND if end > start else _AFTER), len(self.rows)))
        wild = 2 * sum(row["status"] not in (USED, HELD) for row in self.rows[first:last]) > last - first
        chosen = [k for k in near if self.rows[k]["status"] in (USED, HELD) or (wild and first <= k < last)]
        return self._close_up(
            f"A{anomaly['id']}: residuals with no anomaly allowed for", "unmended_mm_s", chosen, NARROW, start
        )

    def of_held(self) -> Chart | None:
        """The first held points, after the last that were used, on a linear axis."""
        if not self.held:
            return None
        before = [k for k in range(self.held[0]) if self.rows[k]["status"] == USED][-_AROUND:]
        title = "The first held points, against the fit of the data before them"
        return self._close_up(
            title, "residual_mm_s", [*before, *self.held[:_HELD_SHOWN]], WIDE, self.times[self.held[0]]
        )

    def stations(self) -> list[Row]:
        """The fit by station, with each receiver's colour and its held points."""
        held = Counter((self.rows[k]["transmitter"], self.rows[k]["receiver"]) for k in self.held)
        return [
            {**row, "colour": self.colours[row["receiver"]], "held": held[row["transmitter"], row["receiver"]]}
            for row in self.record["stations"]
        ]
