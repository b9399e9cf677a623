"""Many campaigns from one mission folder, each under its own weather, in a scratch folder of its worker."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from navops.operations.batches import run_batch
from navops.operations.campaign import fly_campaign
from navops.operations.folder import DATABASE_FILE, SETTINGS_FILE, Folder, Place
from navops.operations.mission import Mission
from navops.operations.products import Renderer
from navops.operations.settings import BUILT_IN, read_settings
from navops.operations.workers import Workers
from navops.store.database import Row


@dataclass(frozen=True)
class _Packed:
    """A mission's files by their new names, and the overrides that point its settings at those."""

    files: dict[str, bytes]
    overrides: list[str]
    first_seed: int
    days: float | None
    render: Renderer


def _fly(packed: _Packed, number: int) -> Row:
    with TemporaryDirectory(prefix="navops-") as name:
        for folder in ("inbox", "procedures"):
            (Path(name) / folder).mkdir()
        for file, content in packed.files.items():
            (Path(name) / file).write_bytes(content)
        return fly_campaign(
            name, packed.render, packed.days, [*packed.overrides, f"simulation.seed={packed.first_seed + number}"]
        )


def fly_campaigns(
    folder: Place, render: Renderer, runs: int, days: float | None, overrides: Sequence[str], workers: Workers
) -> Row:
    place = Folder.at(folder)
    mission = Mission.open(place, settings := read_settings(place.settings_file, overrides))
    mission.initial_state()
    files = {SETTINGS_FILE: place.settings_file.read_bytes()}
    files |= {f"procedures/{path.name}": path.read_bytes() for path in place.procedure_files("*.toml").values()}

    def taken(name: str) -> str:
        files[new := f"{len(files)}{place.resolve(name).suffix}"] = place.resolve(name).read_bytes()
        return new

    named = {
        "mission.initial_state": taken(settings.mission.initial_state),
        "mission.kernels": [*map(taken, settings.mission.kernels)],
        "gravity.file": BUILT_IN if mission.field.built_in else taken(str(mission.field.path)),
        "gravity.degree": mission.field.degree,
        **({"atmosphere.file": taken(settings.atmosphere.file)} if settings.atmosphere.file else {}),
    }
    objects = [one.model_dump(exclude_none=True) | {"file": taken(one.file)} for one in settings.conjunctions.objects]
    listed = ", ".join(
        "{" + ", ".join(f"{key} = {json.dumps(value)}" for key, value in one.items()) + "}" for one in objects
    )
    # A trial's alerts must reach nobody.
    moved = [
        *overrides,
        *(f"{key}={json.dumps(value)}" for key, value in named.items()),
        f"conjunctions.objects=[{listed}]",
        "alerts={}",
    ]
    packed, logged = (
        _Packed(files, moved, settings.simulation.seed, days, render),
        settings.model_dump(exclude={"alerts"}),
    )
    batch = run_batch(place.path / DATABASE_FILE, "campaign", logged, _fly, packed, runs, workers)
    return batch.counts() | {"campaigns": list(batch.results.values())}
