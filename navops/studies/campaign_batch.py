"""Many campaigns from one mission folder, each under its own weather, in a scratch folder of its worker."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from navops.batches.resumable import run_batch
from navops.batches.workers import Workers
from navops.core import progress
from navops.core.arguments import Overrides, assignments, toml_text
from navops.core.errors import InputError
from navops.core.paths import Place, shipped, written_whole
from navops.missions.folder import DATABASE_FILE, SETTINGS_FILE, Folder
from navops.missions.mission import Mission
from navops.missions.settings import BUILT_IN, read_settings
from navops.reports.batches import render_trade
from navops.results.studies import Campaign, Campaigns, TradeRow, TradeStudy
from navops.store.database import Row
from navops.studies.campaign import fly_campaign

# Workers have the shipped procedures. These are sent all the same, being in the digests of the batches that logs hold.
_IN_DIGESTS = ("daily", "end-game", "mini-cycle", "routine", "walk-in")


@dataclass(frozen=True)
class _Packed:
    """A mission's files by their new names, and the overrides that point its settings at those."""

    files: dict[str, bytes]
    overrides: list[str]
    first_seed: int
    days: float | None
    form: str = "render_report"  # Means nothing, but is in the digests of the batches that logs hold.


def _fly(packed: _Packed, number: int) -> Campaign:
    with TemporaryDirectory(prefix="navops-") as name:
        for folder in ("inbox", "procedures"):
            (Path(name) / folder).mkdir()
        for file, content in packed.files.items():
            (Path(name) / file).write_bytes(content)
        own = f"simulation.seed={packed.first_seed + number}", "mission.kept_products=0"
        return fly_campaign(name, packed.days, [*packed.overrides, *own])


def _packed(place: Folder, days: float | None, overrides: Overrides) -> tuple[_Packed, Row]:
    """With the settings to log."""
    mission = Mission.open(place, settings := read_settings(place.settings_file, overrides))
    for warning in mission.first_state_warnings():
        progress.notice(warning)
    files = {SETTINGS_FILE: place.settings_file.read_bytes()}
    for name, path in place.procedure_files("*.toml").items():
        if name in _IN_DIGESTS or path.parent != shipped("procedures"):
            files[f"procedures/{path.name}"] = path.read_bytes()

    def taken(name: str) -> str:
        files[new := f"{len(files)}{place.resolve(name).suffix}"] = place.resolve(name).read_bytes()
        return new

    named = {
        "mission.initial_state": taken(settings.mission.initial_state),
        "mission.kernels": [*map(taken, settings.mission.kernels)],
        "gravity.file": BUILT_IN if mission.field.built_in else taken(str(mission.field.path)),
        "gravity.degree": mission.field.degree,
        **({"atmosphere.file": taken(settings.atmosphere.file)} if settings.atmosphere.file else {}),
        **({"simulation.history": taken(settings.simulation.history)} if settings.simulation.history else {}),
    }
    objects = [one.model_dump(exclude_none=True) | {"file": taken(one.file)} for one in settings.conjunctions.objects]
    # A trial's alerts must reach nobody.
    moved = [
        *assignments(overrides),
        *(f"{key}={json.dumps(value)}" for key, value in named.items()),
        f"conjunctions.objects={toml_text(objects)}",
        "alerts={}",
    ]
    return _Packed(files, moved, settings.simulation.seed, days), settings.model_dump(exclude={"alerts"})


def campaigns(
    folder: Place = ".",
    *,
    runs: int,
    days: float | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
    cluster: str | None = None,
) -> Campaigns:
    """Fly `runs` campaigns from the folder's first state, with seeds from `simulation.seed` on, and sum each up.

    Only their summaries are kept. `workers` and `cluster` are as in `montecarlo_entry`.
    """
    packed, logged = _packed(place := Folder.at(folder), days, overrides)
    batch = run_batch(place.path / DATABASE_FILE, "campaign", logged, _fly, packed, runs, Workers(workers, cluster))
    return {**batch.counts(), "campaigns": list(batch.results.values())}


def _fly_in_turn(choices: Sequence[_Packed], number: int) -> Campaign:
    return _fly(choices[number % len(choices)], number // len(choices))


def _values(vary: str) -> tuple[str, list[str]]:
    """A comma inside brackets or quotes belongs to its value."""
    key, _, listed = vary.partition("=")
    values = [one.strip() for one in re.findall(r"""(?:\[[^\]]*\]|\{[^}]*\}|"[^"]*"|[^,])+""", listed)]
    if len(set(values)) < max(len(values), 2):
        raise InputError(
            f"--vary {vary} does not give different values", "For example: corridor.margin_percent=100,150"
        )
    return key.strip(), values


def _trade_row(value: str, flown: list[Campaign]) -> TradeRow:
    def mean(numbers: Iterable[float | None]) -> float | None:
        known = [one for one in numbers if one is not None]
        return fmean(known) if known else None

    days = [one["days"] for one in flown]
    return {
        "value": value,
        "runs": len(flown),
        "finished": sum(one["finished"] for one in flown),
        "days": mean(days),
        "shortest_days": min(days, default=None),
        "longest_days": max(days, default=None),
        "propellant_kg": mean(one["propellant_kg"] for one in flown),
        "manoeuvre_dv_m_s": mean(one["manoeuvre_dv_m_s"] for one in flown),
        "passes_over_a_limit": sum(one["passes_over_a_limit"] for one in flown),
        "worst_limit_percent": max((one["worst_limit_percent"] for one in flown), default=None),
        "dt_pte_violations": sum(one["dt_pte_violations"] for one in flown),
        "flux_reductions": sum(one["flux_reductions"] for one in flown),
        "pop_ups": sum(one["pop_ups"] for one in flown),
        "campaigns": flown,
    }


def trade_study(
    folder: Place = ".",
    *,
    vary: str,
    runs: int = 1,
    days: float | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
    cluster: str | None = None,
) -> TradeStudy:
    """Fly `runs` campaigns for each value of `vary`, which is `KEY=A,B,C`, and write a page on them.

    Each value meets the same seeds. The rest is as in `campaigns`.
    """
    place, (key, values) = Folder.at(folder), _values(vary)
    choices, logs = zip(
        *(_packed(place, days, [*assignments(overrides), f"{key}={one}"]) for one in values), strict=True
    )
    if any(one == other for one, other in combinations(logs, 2)):
        raise InputError(f"--vary {vary} gives one value twice", "Give each once.")
    logged, cases = logs[0] | {"vary": vary}, runs * len(values)
    batch = run_batch(
        place.path / DATABASE_FILE, "trade study", logged, _fly_in_turn, choices, cases, Workers(workers, cluster)
    )
    rows = [
        _trade_row(value, [one for number, one in batch.results.items() if number % len(values) == k])
        for k, value in enumerate(values)
    ]
    study: TradeStudy = {**batch.counts(), "key": key, "values": rows, "report": f"products/trade-{batch.id}.html"}
    (path := place.path / study["report"]).parent.mkdir(exist_ok=True)
    with written_whole(path) as scratch:
        scratch.write_text(render_trade(study), encoding="utf-8")
    return study
