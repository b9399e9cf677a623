"""Collects what a cycle does as it goes, and writes it to the log in one transaction."""

import time
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from navops.aerobraking.corridor.violations import VIOLATIONS, Finding
from navops.aerobraking.od import residuals
from navops.aerobraking.od.a_priori import Prior
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.od.handover import Overlap
from navops.aerobraking.od.residuals import Estimate, Residual
from navops.aerobraking.prediction.prediction import Outlook
from navops.core import progress, spice
from navops.core.clock import now_utc_text
from navops.core.errors import NavopsError
from navops.core.paths import printable
from navops.core.time import utc_text
from navops.core.version import __version__
from navops.missions.cycle import prediction
from navops.missions.folder import Folder
from navops.missions.inbox.digests import Digests
from navops.missions.inbox.intake import REFUSED, Intake
from navops.missions.manoeuvres.matching import Matches
from navops.missions.mission import Mission
from navops.missions.pass_history import Reference, recall
from navops.missions.settings import Settings
from navops.missions.unattended.alerts import FAILED_CYCLE, STATES, alert_row
from navops.store import arcs, data, log, passes, predictions
from navops.store.database import Row, Store

SOLVED, NO_NEW_DATA, FAILED = "solved", "no new data", "failed"


@dataclass
class Solved:
    """What a cycle that stands adds to the log. It is `afresh` if it began from the mission's first state."""

    mission: Mission
    afresh: bool
    end_ns: int
    reference: Reference
    passes: list[Row]
    handover: Prior | None
    overlap: Overlap | None
    matches: Matches
    outlook: Outlook | None = None
    outlook_record: Row | None = None


class Record:
    def __init__(self, folder: Folder, settings: Settings, store: Store, cutoff_utc: str | None) -> None:
        self.folder, self.settings, self.store, self.cutoff_utc = folder, settings, store, cutoff_utc
        self.number, self.digests = log.next_cycle(store), Digests(store)
        self.started_utc, self._began = now_utc_text(), time.perf_counter()
        self.outcome, self.message = FAILED, ""
        self.intake = Intake()
        self.warnings: list[str] = []
        self.findings: list[Finding] = []
        self.inputs: list[Row] = []
        self.fit: Fit | None = None
        self.estimates: list[Estimate] = []
        self.residuals: list[Residual] = []
        self.ranges: list[residuals.RangeResidual] = []
        self.backlog = False
        self.left_out: dict[str, int] = {}
        self.solved: Solved | None = None

    def note_input(self, role: str, path: Path, note: str = "") -> None:
        self.inputs.append({"role": role, "name": printable(path), "sha256": self.digests.of(path), "note": note})

    def note_inputs(self, mission: Mission) -> None:
        self.note_input("initial state", mission.initial_state_file)
        self.note_input("gravity", mission.field.path, f"degree {mission.field.degree}")
        if mission.settings.atmosphere.model == "table":
            self.note_input("atmosphere", self.folder.resolve(mission.settings.atmosphere.file or ""))
        for neighbour in mission.settings.conjunctions.objects:
            if (path := self.folder.resolve(neighbour.file)).is_file() and not spice.is_spk(path):
                self.note_input("ephemeris", path, neighbour.name)
        for path in mission.media_files:
            self.note_input("media", path)
        for kernel in mission.kernels:
            self.note_input("kernel", kernel.path, kernel.kind)

    def note_intake(self, intake: Intake) -> Intake:
        self.intake = intake
        for file in intake.files:
            self.inputs.append(
                {"role": "inbox", "name": file.name, "sha256": file.sha256, "note": file.error or file.status}
            )
            if file.status == REFUSED:
                self.warnings.append(f"Not read: {file.error}")
            if file.unfinished:
                self.warnings.append(f"{file.name} has no line end after its last row, which may be cut short.")
            if file.replacing:
                self.warnings.append(f"{file.name} replaces {file.replacing} records that were delivered before.")
            if file.too_old:
                self.warnings.append(
                    f"{file.name} has {file.too_old} records from before the first state, or more than "
                    "od.late_data_days before the solution. They were not used; --redo-from takes in the latter."
                )
        for names in intake.spacecraft.values():
            if len(names) > 1 and not self.settings.tracking.spacecraft_ids:
                self.warnings.append(
                    f"Doppler of {' and '.join(sorted(names))} was taken as one spacecraft's. "
                    "If they differ, set tracking.spacecraft_ids."
                )
        return intake

    def note_fit(self, fit: Fit, left_out: dict[str, int]) -> None:
        self.fit, self.left_out = fit, left_out
        self.estimates, (self.residuals, self.ranges) = residuals.estimates_of(fit), residuals.residuals_in(fit)

    def end(self, outcome: str, message: str) -> None:
        self.outcome, self.message = outcome, message

    def doppler(self) -> Row:
        statuses = Counter(residual.status for residual in self.residuals)
        used = np.array([r.residual_mm_s for r in self.residuals if r.status == residuals.USED], float)
        used_ns = [r.epoch_ns for r in self.residuals if r.status == residuals.USED]
        rms = float(np.sqrt(np.mean(used**2))) if len(used) else np.nan
        reasons = {status: statuses[status] for status in (residuals.OUTLIER, residuals.LOW, residuals.OCCULTED)}
        return {
            "used": len(used),
            "rejected": sum(reasons.values()),
            "rms_mm_s": rms if np.isfinite(rms) else None,
            "last_used_utc": utc_text(max(used_ns)) if used_ns else None,
            "rejected_by_reason": reasons,
            "without_uplink": statuses[residuals.NO_UPLINK],
            "samples_left_out": self.left_out,
        }

    def range(self) -> Row | None:
        used = np.array([one.residual_m for one in self.ranges if one.status == residuals.USED], float)
        rms = float(np.sqrt(np.mean(used**2))) if len(used) else None
        return {"used": len(used), "rejected": len(self.ranges) - len(used), "rms_m": rms} if self.ranges else None

    def _summary(self) -> Row:
        arc, solved = self.fit and self.fit.problem.arc, self.solved
        return {
            "cycle": self.number,
            "outcome": self.outcome,
            "message": self.message,
            "started_utc": self.started_utc,
            "duration_s": round(time.perf_counter() - self._began, 3),
            "cutoff_utc": self.cutoff_utc,
            "doppler": self.doppler(),
            "range": self.range(),
            "arc": self.fit
            and arc
            and {
                "start_utc": utc_text(arc.prior.epoch_ns),
                "end_utc": arc.timeline.utc(arc.end, 3),
                "passes": len(solved.passes) if solved else 0,
                "parameters": len(self.estimates),
                "iterations": self.fit.iterations,
            },
            "overlap": asdict(solved.overlap) if solved and solved.overlap else None,
            "accelerometer": dict(Counter(row["accelerometer"] for row in solved.passes)) if solved else {},
            "outlook": solved.outlook_record if solved else None,
            "manoeuvre": None,
            "alerts": [{"kind": finding.kind, "message": finding.message} for finding in self.findings],
            "violation": any(finding.kind in VIOLATIONS for finding in self.findings),
            "files": [asdict(file) for file in self.intake.files],
            "warnings": self.warnings,
            "products": self.folder.products(self.number).relative_to(self.folder.path).as_posix() if solved else None,
        }

    def commit(self) -> Row:
        """Write the cycle, and return its summary."""
        progress.working("Writing the log")
        store, number, summary = self.store, self.number, self._summary()
        row = {key: summary[key] for key in ("cycle", "started_utc", "duration_s", "outcome", "message", "cutoff_utc")}
        row |= {f"doppler_{key}": summary["doppler"][key] for key in ("used", "rejected", "rms_mm_s")}
        row |= {
            "software_version": __version__,
            "settings_json": self.settings.model_dump(exclude={"alerts": {"command", "webhook"}}),
            "summary_json": summary,
        }
        with store.transaction():
            store.insert("cycles", [row])
            store.insert("inputs", ({"cycle": number, **entry} for entry in self.inputs))
            arcs.add_timed(store, "parameters", {"cycle": number}, map(vars, self.estimates))
            arcs.add_timed(store, "residuals", {"cycle": number}, map(vars, self.residuals))
            arcs.add_timed(store, "range_residuals", {"cycle": number}, map(vars, self.ranges))
            self.digests.save(store)
            if self.solved and self.fit:
                self._add_solution(self.solved, self.fit)
            if self.solved or (self.outcome == NO_NEW_DATA and not self.intake.has_data):
                store.insert("deliveries", self.intake.deliveries, replace=True)
            alerts = [alert_row(**vars(finding), cycle=number) for finding in self.findings]
            predictions.raise_alerts(store, alerts, STATES if self.solved else (), now_utc_text())
            if self.solved and (advised := predictions.manoeuvres(store, [predictions.RECOMMENDED])):
                summary["manoeuvre"] = log.for_users(advised, "state")[0]
                store.update("cycles", number, {"summary_json": summary})
        return summary

    def _add_solution(self, solved: Solved, fit: Fit) -> None:
        store, number, arc, intake = self.store, self.number, fit.problem.arc, self.intake
        data.add_tracks(store, number, intake.tracks)
        data.add_ramps(store, number, intake.ramps)
        data.add_pulses(store, number, intake.pulses)
        data.add_readings(store, number, intake.readings)
        if solved.reference.is_new:
            passes.rescale(store, recall(solved.mission, store, count=-1))
            row = {"version": solved.reference.version, "cycle": number, "digest": solved.reference.digest}
            store.insert("atmospheres", [row | {"settings_json": self.settings.atmosphere.model_dump()}])
        if solved.afresh:
            arcs.retire_all(store)
        plans, handover = [asdict(plan) for plan in arc.plans], solved.handover.to_record() if solved.handover else None
        arcs.add_arc(
            store, number, fit.problem.flight.trajectory, solved.end_ns, arc.prior.to_record(), plans, handover
        )
        passes.add_passes(store, number, solved.passes)
        # A cycle that plans no manoeuvre leaves standing a recommendation that can still be flown.
        planning = solved.outlook is None or solved.outlook.forecaster.situation.procedure.timeline == "replace"
        store.execute(
            "UPDATE manoeuvres SET status = ? WHERE status = ? AND (? OR epoch_ns <= ?)",
            [predictions.SUPERSEDED, predictions.RECOMMENDED, planning, solved.end_ns],
        )
        for manoeuvre, changes in solved.matches.changes.items():
            store.update("manoeuvres", manoeuvre, changes)
        store.insert("manoeuvres", ({"cycle": number, **row} for row in solved.matches.new))
        if solved.outlook and solved.outlook_record:
            prediction.add_prediction(store, number, solved.outlook, solved.outlook_record)
            if burn := solved.outlook.recommendation:
                store.add("manoeuvres", prediction.manoeuvre_row(burn, number))

    def commit_failure(self, error: Exception) -> Row:
        self.solved = None
        self.end(FAILED, printable(error if isinstance(error, NavopsError) else f"{type(error).__name__}: {error}"))
        self.findings = [Finding(FAILED_CYCLE, f"Cycle {self.number} failed: {self.message}")]
        return self.commit()
