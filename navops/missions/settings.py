"""The settings of a mission folder: `mission.toml`, with `--set` applied."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.aerobraking.anomalies.settings import AnomalySettings
from navops.aerobraking.od.settings import OdSettings
from navops.aerobraking.settings import (
    ConjunctionSettings,
    CorridorSettings,
    DensitySettings,
    Limits,
    PlanSettings,
    Rules,
)
from navops.core.arguments import Overrides, assignments
from navops.core.constants import BODIES, STANDARD_GRAVITY_M_S2
from navops.core.errors import InputError
from navops.core.paths import written_whole
from navops.core.settings import (
    Section,
    UtcText,
    Vector,
    apply_override,
    parse_toml,
    validated,
    with_defaults_of_planet,
)
from navops.formats.text import read_text
from navops.missions.folder import Folder
from navops.missions.unattended.settings import AlertSettings, ScheduleSettings
from navops.planets.catalogue import PLANETS, Planet
from navops.results.verdicts import SettingChange
from navops.simulation.settings import World
from navops.store.database import Store
from navops.tracking.settings import Station, TrackingSettings

BUILT_IN = "built-in"


class MissionSettings(Section):
    name: Annotated[str, Field(description="Shown on reports.")] = "Mission"
    planet: Annotated[
        Literal["Mars", "Venus"], Field(description="Some defaults go with it: docs/planets.md lists them.")
    ] = "Mars"
    initial_state: Annotated[str, Field(description="The first state: an OPM, an OEM or an SPK.")] = "initial.opm"
    initial_epoch_utc: Annotated[
        UtcText | None, Field(description="When to take it from an OEM or SPK. If absent: at their start.")
    ] = None
    kernels: Annotated[list[str], Field(description="SPICE kernels, loaded after the packaged ones.")] = []
    procedure: Annotated[str, Field(description="The procedure of a cycle; `auto` chooses by the orbit.")] = "auto"
    kept_products: Annotated[
        int | None, Field(ge=0, le=10**6, description="How many solved cycles keep their products. If absent: all.")
    ] = None


class SpacecraftSettings(Section):
    name: Annotated[str, Field(description="Written into exported files.")] = "ORBITER"
    aliases: Annotated[list[str], Field(description="Other names or numbers that files give it.")] = []
    naif_id: Annotated[int, Field(lt=0, gt=-(2**31), description="Its code in SPK files.")] = -999
    mass_kg: Annotated[float, Field(gt=0, description="At `mass_epoch_utc`. With no thruster it is constant.")] = 1750.0
    mass_epoch_utc: Annotated[
        UtcText | None, Field(description="When it had that mass. If absent: at the first state.")
    ] = None
    dry_mass_kg: Annotated[float | None, Field(gt=0, description="With no propellant, to show what is left.")] = None
    thrust_n: Annotated[
        float | None, Field(gt=0, description="Of a burn. If given, burns take time, and all firings spend mass.")
    ] = None
    drag_area_m2: Annotated[float, Field(ge=0, description="Area facing the flow.")] = 29.3
    drag_coefficient: Annotated[float, Field(gt=0, description="On that area.")] = 2.2
    srp_area_m2: Annotated[float, Field(ge=0, description="For solar radiation pressure.")] = 29.3
    reflectivity: Annotated[float, Field(ge=0, description="1 for a black body.")] = 1.3
    specific_impulse_s: Annotated[float, Field(ge=1, le=1e5, description="Of its thrusters.")] = 220.0
    imu_offset_m: Annotated[Vector, Field(description="From the centre of mass to the IMU, in body axes.")] = [0.0] * 3

    @model_validator(mode="after")
    def _masses_agree(self) -> "SpacecraftSettings":
        if self.thrust_n is None and (self.dry_mass_kg or self.mass_epoch_utc):
            raise ValueError("dry_mass_kg and mass_epoch_utc need thrust_n, without which the mass is constant")
        if (self.dry_mass_kg or 0) > self.mass_kg:
            raise ValueError("dry_mass_kg is more than mass_kg")
        return self

    @property
    def exhaust_m_s(self) -> float:
        """Zero with no thruster."""
        return STANDARD_GRAVITY_M_S2 * self.specific_impulse_s if self.thrust_n else 0.0


class GravitySettings(Section):
    file: Annotated[
        str | None,
        Field(description="Coefficients, or `built-in`. If absent: the fetched field, or else the built-in one."),
    ] = None
    degree: Annotated[
        int | None, Field(ge=0, le=120, description="Degree and order. If absent: 85, or all that the field has.")
    ] = None
    third_bodies: Annotated[
        list[str] | None,
        Field(description="Of `SUN`, the other planets, and its moons. If absent: all that the kernels cover."),
    ] = None
    k2: Annotated[
        float,
        Field(
            ge=0, le=1.5, description="Love number of the third bodies' solid tides: 0.1697 for Mars, 0.295 for Venus."
        ),
    ] = 0.0
    relativity: Annotated[bool, Field(description="Add the Schwarzschild term to the orbit's acceleration.")] = False

    @field_validator("third_bodies")
    @classmethod
    def _known_bodies(cls, names: list[str] | None) -> list[str] | None:
        if names and not {name.upper() for name in names} <= set(BODIES):
            raise ValueError(f"the bodies are {', '.join(BODIES)}")
        return names and list(dict.fromkeys(name.upper() for name in names))


class AtmosphereSettings(Section):
    model: Annotated[Literal["exponential", "table"], Field(description="The reference for scale factors.")] = (
        "exponential"
    )
    reference_density_kg_m3: Annotated[float, Field(gt=0, le=1, description="At the reference height.")] = 6e-8
    reference_height_km: Annotated[float, Field(ge=0, le=1000, description="Over the ellipsoid.")] = 105.0
    scale_height_km: Annotated[float, Field(ge=1, le=500, description="Density falls by e over this.")] = 7.0
    file: Annotated[str | None, Field(description="The table, from a GRAM, the MCD or as CSV.")] = None
    table_datum_km: Annotated[
        float, Field(ge=-20, le=20, description="How far the table's zero of height lies above the ellipsoid.")
    ] = 0.0
    super_rotation_m_s: Annotated[
        float, Field(ge=-500, le=500, description="The wind at the equator, in the direction of the planet's spin.")
    ] = 0.0

    @model_validator(mode="after")
    def _a_table_has_a_file(self) -> "AtmosphereSettings":
        if self.model == "table" and self.file is None:
            raise ValueError('model = "table" needs a file')
        return self


class Settings(Section):
    mission: MissionSettings = MissionSettings()
    spacecraft: SpacecraftSettings = SpacecraftSettings()
    limits: Limits = Limits()
    gravity: GravitySettings = GravitySettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
    tracking: TrackingSettings = TrackingSettings()
    od: OdSettings = OdSettings()
    anomalies: AnomalySettings = AnomalySettings()
    accelerometer: AccelerometerSettings = AccelerometerSettings()
    density: DensitySettings = DensitySettings()
    corridor: CorridorSettings = CorridorSettings()
    plan: PlanSettings = PlanSettings()
    conjunctions: ConjunctionSettings = ConjunctionSettings()
    alerts: AlertSettings = AlertSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    simulation: World = World()
    stations: dict[str, Station] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_planet(cls, tables: Any) -> Any:
        return with_defaults_of_planet(tables, "mission", {name: one.mission_defaults for name, one in PLANETS.items()})

    @model_validator(mode="after")
    def _bodies_of_the_planet(self) -> "Settings":
        if foreign := set(self.gravity.third_bodies or ()) - set(self.planet.third_bodies):
            raise ValueError(f"gravity.third_bodies has {min(foreign)}, which is no third body at {self.planet.name}")
        return self

    @model_validator(mode="after")
    def _an_orbit_to_end_in(self) -> "Settings":
        lowest_m = self.planet.radius_m + 2 * self.planet.braking_height_m
        if self.plan.final_period_h < (least_h := math.tau * (lowest_m**3 / self.planet.gm_m3_s2) ** 0.5 / 3600):
            raise ValueError(f"plan.final_period_h is under {least_h:.2f}, which would be inside the atmosphere")
        if 2 * self.corridor.slew_minutes + 5 > 60 * self.plan.final_period_h:
            raise ValueError("corridor.slew_minutes leaves under 5 minutes for a burn at plan.final_period_h")
        return self

    @property
    def planet(self) -> Planet:
        return PLANETS[self.mission.planet]

    @property
    def rules(self) -> Rules:
        return Rules(self.limits, self.density, self.corridor, self.plan, self.conjunctions)


def planet_named(name: str) -> Planet:
    if name.title() not in PLANETS:
        raise InputError(f"navops has no planet {name}", f"Give {' or '.join(PLANETS)}.")
    return PLANETS[name.title()]


def read_settings(path: Path, overrides: Overrides = ()) -> Settings:
    text = read_text(path)
    tables: dict[str, Any] = parse_toml(text, path)
    empty, overridden = not tables, [apply_override(tables, override) for override in assignments(overrides)]
    settings = validated(Settings, tables, text, path, overridden)
    if empty:
        _require_not_emptied(path, settings)
    return settings


def _require_not_emptied(path: Path, settings: Settings) -> None:
    with Folder(path.parent).store(read_only=True) as store:
        digest, cycle = hashlib.sha256(path.read_bytes()).hexdigest(), last_settled(store)
        as_then = store.row(
            "SELECT 1 FROM inputs WHERE cycle = ? AND role = 'settings' AND sha256 = ?", [cycle, digest]
        )
        if cycle and not as_then and changes_since(store, cycle, settings):
            remedy = f"Restore it: `navops log {cycle} --json` has them. To run on the defaults, write [mission] in it."
            raise InputError(f"this file is empty, and cycle {cycle} ran on other settings", remedy, file=path)


def write_settings(path: Path, name: str, values: Mapping[str, object]) -> None:
    """Rewrite these keys of one table, and keep every other line and comment."""
    text = read_text(path)
    if not re.search(rf"^\s*\[\s*{name}\s*\]", text, re.M):
        text += f"\n[{name}]\n"
    head, table, rest = re.split(rf"(^\s*\[\s*{name}\s*\].*\n?)", text, maxsplit=1, flags=re.M)
    body, *others = re.split(r"(?=^\s*\[)", rest, maxsplit=1, flags=re.M)
    for key, value in values.items():
        written = f'"{value}"' if isinstance(value, str) else repr(value)
        body, found = re.subn(rf"^(\s*{key}\s*=\s*)[^#\s]+", rf"\g<1>{written}", body, flags=re.M)
        body = body if found else f"{key} = {written}\n{body}"
    with written_whole(path) as scratch:
        line_end = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
        scratch.write_text("".join([head, table.rstrip("\n") + "\n", body, *others]), "utf-8", newline=line_end)
        try:
            read_settings(scratch)
        except InputError:
            raise InputError(
                f"its [{name}] is not written as a plain table", "Enter the update by hand.", file=path
            ) from None


# Release 0.1.0 had none of these settings, and worked as if they were so.
_AS_RELEASED = {
    "tracking": {"three_way_bias_sigma_mm_s": 0.0, "earth_orientation_errors": False, "ramp_jump_sigma_s": 0.0},
    "od": {"widen_sigmas": False, "lift_at_centroid": False},
    "density": {"storms_a_year": 0.0},
    "plan": {"pause_deg": 0.0},
    "corridor": {"risk_percent": 100.0, "burn_error_percent": 0.0, "resonances": False, "flux_reduction_percent": 1e9},
}
_STATIONS_AS_RELEASED = {"MALARGUE": {"itrf_m": [1823334.8, -4850439.3, -3708962.3]}}  # 22 m too low.


def settings_of(store: Store, cycle: int, *, as_then: bool = False) -> Settings:
    """The settings that a cycle ran with. Those that it lacked have their defaults, or `as_then` leave it as it was."""
    tables = store.rows("SELECT settings_json FROM cycles WHERE cycle = ?", [cycle])[0]["settings"]
    if as_then and "earth_tides" not in tables["tracking"]:
        tables["stations"] = _STATIONS_AS_RELEASED | tables["stations"]
    return Settings.model_validate(tables | {name: old | tables[name] for name, old in _AS_RELEASED.items() if as_then})


def as_stored(settings: Settings) -> dict[str, Any]:
    """Without those that may hold a secret."""
    return settings.model_dump(exclude={"alerts": {"command", "webhook"}})


def last_settled(store: Store) -> int | None:
    """The cycle whose settings are in force: the last solved one, or else the last."""
    return store.rows("SELECT coalesce((SELECT max(cycle) FROM arcs), max(cycle)) AS last FROM cycles")[0]["last"]


def _leaves(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        yield from _leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def changes_since(store: Store, cycle: int, settings: Settings) -> list[SettingChange]:
    """But for the procedure, which a schedule sets for each run."""
    then, now = (dict(_leaves(as_stored(one))) for one in (settings_of(store, cycle), settings))
    keys = (key for key in then | now if then.get(key) != now.get(key) and key != "mission.procedure")
    return [{"key": key, "was": then.get(key), "now": now.get(key)} for key in keys]
