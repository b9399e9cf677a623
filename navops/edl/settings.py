"""The tables of an entry file. Every sigma is 1-sigma."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from navops.core.settings import Section, UtcText, Vector

Frame = Literal["ICRF", "MME2000", "MME-of-date"]
Method = Literal[
    "deterministic",
    "drag-only",
    "least-squares",
    "weighted-least-squares",
    "sequential-batch",
    "ekf-rts",
    "ekf-fraser-potter",
]
Quaternion = Annotated[list[float], Field(min_length=4, max_length=4)]
Bounds = Annotated[list[float], Field(min_length=2, max_length=2)]
Names = list[str]
Radius = Annotated[float, Field(ge=3.3e6, le=6.5e6)]

BUILT_IN_AERODYNAMICS = "sphere-cone-70"


def _of_unit_length(quaternion: list[float] | None) -> list[float] | None:
    if quaternion and abs(sum(part * part for part in quaternion) - 1) > 0.002:
        raise ValueError("a quaternion has length 1")
    return quaternion


class Entry(Section):
    name: Annotated[str, Field(description="Shown on reports, and written into exported files.")] = "Entry"
    planet: Annotated[Literal["Mars", "Earth"], Field(description="Earth has WGS 84's J2, and its own air.")] = "Mars"
    datum_radius_m: Annotated[
        Radius | None, Field(description="Where altitude is zero. If absent: 3396 km, or on Earth 6371 km.")
    ] = None
    naif_id: Annotated[int, Field(lt=0, gt=-(2**31), description="Its code in the SPK file.")] = -998
    state: Annotated[str | None, Field(description="The OPM of the entry state; or else give `[state]`.")] = None
    frame: Annotated[Frame, Field(description="Of all inertial input but the OPM, which names its own.")] = "ICRF"
    attitude: Annotated[Quaternion | None, Field(description="Body to `frame`, scalar last, at the state's epoch.")] = (
        None
    )
    attitude_sigma_deg: Annotated[float, Field(ge=0, le=30, description="About each axis.")] = 1.0
    position_sigma_m: Annotated[float, Field(gt=0, description="On each axis, if the state has no covariance.")] = 2e3
    velocity_sigma_m_s: Annotated[float, Field(gt=0, description="Likewise.")] = 10.0
    ground_radius_m: Annotated[Radius | None, Field(description="Of the level ground under the descent.")] = None
    ground_sigma_m: Annotated[float, Field(ge=0, description="Of that radius.")] = 0.0
    end_utc: Annotated[UtcText | None, Field(description="Telemetry after this is left out.")] = None
    kernels: Annotated[list[str], Field(description="SPICE kernels, loaded after the packaged ones.")] = []

    _unit = field_validator("attitude")(_of_unit_length)


class State(Section):
    epoch_utc: Annotated[UtcText, Field(description="Of the state.")]
    position_m: Annotated[Vector | None, Field(description="In `entry.frame`; or else give the keys below.")] = None
    velocity_m_s: Annotated[Vector | None, Field(description="Inertial, in `entry.frame`.")] = None
    radius_m: Annotated[float | None, Field(gt=0, description="From the centre of the planet.")] = None
    latitude_deg: Annotated[float | None, Field(ge=-90, le=90, description="Planetocentric.")] = None
    longitude_deg: Annotated[float | None, Field(ge=-360, le=360, description="East.")] = None
    speed_m_s: Annotated[float | None, Field(gt=0, description="See `velocity`.")] = None
    flight_path_deg: Annotated[float | None, Field(ge=-90, le=90, description="Negative going down.")] = None
    azimuth_deg: Annotated[float | None, Field(ge=-360, le=360, description="From north through east.")] = None
    velocity: Annotated[
        Literal["inertial", "mars-fixed"] | None, Field(description="What the speed and its angles are relative to.")
    ] = None
    place: Annotated[
        Literal["inertial", "mars-fixed"],
        Field(description="`inertial`: latitude, longitude and north are those of `entry.frame`."),
    ] = "mars-fixed"

    @model_validator(mode="after")
    def _in_one_form(self) -> "State":
        given = self.model_fields_set - {"epoch_utc", "place"}
        spherical = set(type(self).model_fields) - {"epoch_utc", "place", "position_m", "velocity_m_s"}
        if given not in ({"position_m", "velocity_m_s"}, spherical):
            raise ValueError(f"give position_m and velocity_m_s, or else all of {', '.join(sorted(spherical))}")
        return self


class Gravity(Section):
    file: Annotated[str | None, Field(description="As in `mission.toml`. The built-in field is enough here.")] = None
    degree: Annotated[int | None, Field(ge=0, le=120, description="If absent: 12, or all that the field has.")] = None
    order: Annotated[int | None, Field(ge=0, le=120, description="If absent: the degree.")] = None


class Air(Section):
    molar_mass_g_mol: Annotated[float, Field(ge=2, le=100, description="Taken as constant. On Earth: 28.96.")] = 43.41
    heat_capacity_ratio: Annotated[float, Field(gt=1, le=1.67, description="For the Mach number. On Earth: 1.4.")] = (
        1.33
    )
    wind_sigma_m_s: Annotated[float, Field(ge=0, description="Of each component, where it is not measured.")] = 25.0
    winds: Annotated[
        str | None, Field(description="A table of the winds known beforehand. If absent, they are taken as zero.")
    ] = None
    top_pressure_pa: Annotated[
        float | None, Field(gt=0, description="At `top_altitude_m`. If absent: from the scale height at the top.")
    ] = None
    top_altitude_m: Annotated[float | None, Field(gt=0, description="The profile begins no higher.")] = None
    surface_pressure_pa: Annotated[
        float | None, Field(gt=0, description="At the ground. Pressure is then integrated upwards.")
    ] = None
    pressure_sigma: Annotated[float, Field(ge=0, le=1, description="Relative, of a pressure given here.")] = 0.1
    noise_limit_percent: Annotated[
        float, Field(gt=0, le=50, description="The profile begins where its noise falls below this.")
    ] = 15.0
    angle_of_attack: Annotated[
        Literal["trajectory", "accelerations", "zero"],
        Field(description="For the coefficients. One that the data cannot give falls back to the next."),
    ] = "trajectory"

    @model_validator(mode="after")
    def _one_boundary(self) -> "Air":
        if self.top_pressure_pa and (self.surface_pressure_pa or not self.top_altitude_m):
            raise ValueError("top_pressure_pa needs top_altitude_m, and excludes surface_pressure_pa")
        return self


class Vehicle(Section):
    mass_kg: Annotated[float, Field(gt=0, description="At entry.")]
    area_m2: Annotated[float, Field(gt=0, description="Of reference. The diameter is that of this circle.")]
    forward_axis: Annotated[
        Literal["+x", "-x", "+y", "-y", "+z", "-z"], Field(description="The body axis that points into the flow.")
    ] = "+x"
    aerodynamics: Annotated[
        str | float, Field(description=f"A table, a constant CA, or `{BUILT_IN_AERODYNAMICS}`.")
    ] = BUILT_IN_AERODYNAMICS
    aerodynamics_sigma: Annotated[
        Annotated[float, Field(ge=0, le=1)] | Annotated[list[Bounds], Field(min_length=1)] | None,
        Field(description="Relative, or pairs of Mach number and sigma. If absent: that of the built-in model."),
    ] = None
    parachute_sigma: Annotated[float, Field(ge=0, le=1, description="Relative, of its drag area.")] = 0.1
    inflation_s: Annotated[float, Field(ge=1, description="From a parachute event until its drag is steady.")] = 4.0

    @field_validator("aerodynamics")
    @classmethod
    def _a_likely_coefficient(cls, value: str | float) -> str | float:
        if not isinstance(value, str) and not 0 < value < 5:
            raise ValueError("an axial coefficient lies between 0 and 5")
        return value


class Event(Section):
    name: Annotated[str, Field(description="Shown in the event table.")]
    epoch_utc: Annotated[UtcText, Field(description="When its change begins.")]
    mass_kg: Annotated[float | None, Field(gt=0, description="Replaces the mass.")] = None
    parachute_drag_area_m2: Annotated[float | None, Field(description="Cd times area, added to the drag area.")] = None
    ends_profile: Annotated[bool, Field(description="From here on the force is not drag alone.")] = False


class Clock(Section):
    time: Annotated[str, Field(description="The column of UTC epochs, or of a clock's seconds.")] = "epoch_utc"
    clock_utc: Annotated[UtcText | None, Field(description="When that clock read `clock_s`.")] = None
    clock_s: Annotated[float, Field(description="See `clock_utc`.")] = 0.0
    fill: Annotated[float | None, Field(description="A value that stands for a missing one.")] = None


class ImuColumns(Clock):
    acceleration: Annotated[
        Names, Field(description="Columns for body x, y and z, or one for the forward axis. `-NAME` turns the sign.")
    ]
    acceleration_unit: Annotated[
        Literal["m/s2", "km/s2", "g", "m/s"], Field(description="`m/s` is an increment over `interval_s`.")
    ]
    rate: Annotated[Names, Field(description="Columns for body x, y and z.")] = []
    rate_unit: Annotated[
        Literal["rad/s", "deg/s", "rad", "deg"] | None, Field(description="`rad` and `deg` are increments.")
    ] = None
    interval_s: Annotated[float | None, Field(gt=0, description="Of an increment.")] = None
    increment_tag: Annotated[Literal["start", "middle", "end"], Field(description="Where its time tag lies.")] = "end"
    quaternion: Annotated[Names, Field(description="Four columns of attitude, used if there are no rates.")] = []
    quaternion_order: Annotated[Literal["scalar-last", "scalar-first"] | None, Field(description="As listed.")] = None
    quaternion_sense: Annotated[
        Literal["body-to-inertial", "inertial-to-body"] | None, Field(description="Which way it turns vectors.")
    ] = None
    axial_coefficient: Annotated[str | None, Field(description="A column of CA, used in place of a table.")] = None

    @model_validator(mode="after")
    def _nothing_is_left_to_guess(self) -> "ImuColumns":
        if len(self.acceleration) not in (1, 3) or len(self.rate) not in (0, 3) or len(self.quaternion) not in (0, 4):
            raise ValueError("name 1 or 3 columns of acceleration, 3 of rate and 4 of a quaternion")
        if self.rate and not self.rate_unit:
            raise ValueError("rate needs rate_unit")
        if self.quaternion and not (self.quaternion_order and self.quaternion_sense):
            raise ValueError("quaternion needs quaternion_order and quaternion_sense")
        if (self.acceleration_unit == "m/s" or self.rate_unit in ("rad", "deg")) and not self.interval_s:
            raise ValueError("increments need interval_s")
        return self


class Imu(Section):
    file: Annotated[str, Field(description="CSV, text parted by spaces, or a PDS3 label.")]
    columns: ImuColumns | None = None
    acceleration: Annotated[
        Literal["sensed", "total"], Field(description="`total` is inertial, with the on-board gravity in it.")
    ] = "sensed"
    mounting: Annotated[
        Quaternion | None, Field(description="Turns accelerations and rates into body axes; scalar last.")
    ] = None
    offset_m: Annotated[Vector, Field(description="From the centre of mass to the IMU, in body axes.")] = [0.0] * 3
    quiet_until_utc: Annotated[
        UtcText | None, Field(description="The minute before this gives the bias. If absent: the state's epoch.")
    ] = None
    accelerometer_noise_m_s2_rthz: Annotated[
        float | None, Field(ge=0, description="If absent: measured on the first samples.")
    ] = None
    accelerometer_bias_m_s2: Annotated[float, Field(ge=0, description="What is left after any removal.")] = 1e-3
    accelerometer_scale: Annotated[float, Field(ge=0, le=0.2, description="Relative.")] = 3e-4
    gyro_noise_rad_s_rthz: Annotated[float, Field(ge=0, description="Angle random walk.")] = 2e-5
    gyro_bias_rad_s: Annotated[float, Field(ge=0, description="Constant through the entry.")] = 5e-6
    gyro_scale: Annotated[float, Field(ge=0, le=0.2, description="Relative.")] = 1e-4
    gyro_limit_deg_s: Annotated[float | None, Field(gt=0, description="If absent: found from flat tops.")] = None

    _unit = field_validator("mounting")(_of_unit_length)


class RadarColumns(Clock):
    ranges: Annotated[Names, Field(description="One column a beam.")] = []
    velocity: Annotated[Names, Field(description="Columns for body x, y and z.")] = []
    length_unit: Annotated[Literal["m", "km"], Field(description="Of the ranges, and of the velocity a second.")]


class Radar(Section):
    file: Annotated[str, Field(description="Slant ranges and ground velocity. A blank cell is no measurement.")]
    columns: RadarColumns | None = None
    cone_deg: Annotated[list[float], Field(description="Of each beam, from the forward axis.")] = []
    clock_deg: Annotated[list[float], Field(description="Of each beam, about the forward axis.")] = []
    range_sigma_m: Annotated[float, Field(gt=0, description="Of one range.")] = 100.0
    velocity_sigma_m_s: Annotated[float, Field(gt=0, description="Of one component.")] = 25.0

    @model_validator(mode="after")
    def _each_beam_is_whole(self) -> "Radar":
        ranges = self.columns.ranges if self.columns else self.cone_deg
        if not len(self.cone_deg) == len(self.clock_deg) == len(ranges):
            raise ValueError("each beam needs a cone angle, a clock angle and a column")
        if self.columns and len(self.columns.velocity) not in ((0, 3) if ranges else (3,)):
            raise ValueError("name the ranges, 3 columns of velocity, or both")
        return self


class AltimeterColumns(Clock):
    height: Annotated[str, Field(description="The column of height over the ground.")]
    length_unit: Annotated[Literal["m", "km"], Field(description="Of that height.")]


class Altimeter(Section):
    file: Annotated[str, Field(description="`epoch_utc,height_m`, over the ground.")]
    columns: AltimeterColumns | None = None
    sigma_m: Annotated[float, Field(gt=0, description="Of one height.")] = 10.0


class OnboardColumns(Clock):
    state: Annotated[Names, Field(min_length=6, max_length=6, description="Position, then velocity.")]
    length_unit: Annotated[Literal["m", "km"], Field(description="Of the position, and of the velocity a second.")]
    quaternion: Annotated[Names, Field(min_length=4, max_length=4, description="Four columns of attitude.")]
    quaternion_order: Annotated[Literal["scalar-last", "scalar-first"], Field(description="As listed.")]
    quaternion_sense: Annotated[
        Literal["body-to-inertial", "inertial-to-body"], Field(description="Which way it turns vectors.")
    ]


class Onboard(Section):
    file: Annotated[str, Field(description="The vehicle's own navigation, which bridges gaps.")]
    columns: OnboardColumns | None = None
    gravity_degree: Annotated[int, Field(ge=0, le=120, description="Of the field that it flew with.")] = 2


class Landing(Section):
    latitude_deg: Annotated[float, Field(ge=-90, le=90, description="Planetocentric.")]
    longitude_deg: Annotated[float, Field(ge=-360, le=360, description="East.")]
    radius_m: Annotated[Radius | None, Field(description="If absent: `entry.ground_radius_m`.")] = None
    epoch_utc: Annotated[UtcText, Field(description="When the vehicle was there. The trajectory ends then.")]
    sigma_m: Annotated[float, Field(gt=0, description="East and north.")] = 100.0
    radius_sigma_m: Annotated[float, Field(gt=0, description="Up.")] = 30.0


class Estimation(Section):
    method: Annotated[Method, Field(description="`--method` overrides it.")] = "ekf-rts"
    drag_only: Annotated[bool, Field(description="Put the force against the flow, whatever the attitude.")] = False
    constrained_updates: Annotated[
        bool, Field(description="The Schiaparelli paper's limits on what each radar datum may move.")
    ] = False
    outlier_sigmas: Annotated[float, Field(ge=3, description="A measurement further off is left out.")] = 6.0


class Constraint(Section):
    event: Annotated[str, Field(description="A name in the event table, such as `end of data`.")]
    altitude_m: Annotated[Bounds | None, Field(description="Least and most.")] = None
    speed_m_s: Annotated[Bounds | None, Field(description="Over the ground.")] = None
    mach: Annotated[Bounds | None, Field(description="At `dispersion.temperature_k`.")] = None
    time_to_impact_s: Annotated[Bounds | None, Field(description="With free fall from the end of the data.")] = None


class Dispersion(Section):
    constraints: list[Constraint] = []
    trajectories: Annotated[int, Field(ge=100, le=1_000_000, description="How many are flown.")] = 10_000
    seed: Annotated[int, Field(ge=0, description="Of the random draws.")] = 0
    position_sigma_m: Annotated[float | None, Field(gt=0, description="If absent: as the entry state.")] = None
    velocity_sigma_m_s: Annotated[float | None, Field(gt=0, description="Likewise.")] = None
    attitude_sigma_deg: Annotated[float | None, Field(gt=0, le=30, description="Likewise.")] = None
    temperature_k: Annotated[float, Field(gt=0, description="For the Mach number.")] = 200.0


class Reference(Section):
    name: Annotated[str, Field(description="Shown in the comparison.")]
    file: Annotated[str, Field(description="A profile: see the formats.")]
    datum_radius_m: Annotated[
        Radius | None, Field(description="Where its altitude is zero. If absent: as the entry's.")
    ] = None


class PortColumns(Clock):
    pressures: Annotated[Names, Field(description="One column a port.")]
    pressure_unit: Annotated[Literal["Pa", "hPa", "kPa", "psi"], Field(description="They are absolute.")]


class Ports(Section):
    file: Annotated[str, Field(description="`epoch_utc,p0_pa,...`: absolute pressures on the heat shield.")]
    columns: PortColumns | None = None
    cone_deg: Annotated[list[float], Field(min_length=3, description="Of each port's normal, from the forward axis.")]
    clock_deg: Annotated[list[float], Field(description="Of each port, about the forward axis.")]
    sigma_pa: Annotated[float, Field(gt=0, description="Of one pressure.")] = 12.0
    model_sigma: Annotated[float, Field(ge=0, le=1, description="Relative, of each port's pressure.")] = 0.001
    coefficients: Annotated[
        str | None, Field(description="A table of pressure coefficients. If absent: modified Newtonian flow.")
    ] = None
    shock: Annotated[
        str | None,
        Field(description="`rayleigh`, `equilibrium`, or a table of `navops edl shock-table`. If absent: by planet."),
    ] = None
    shock_sigma: Annotated[float, Field(ge=0, le=1, description="Relative, common to all ports.")] = 0.0033
    least_mach: Annotated[float, Field(gt=0, description="Below this the ports are not used.")] = 2.0

    @model_validator(mode="after")
    def _each_port_is_whole(self) -> "Ports":
        if (
            not len(self.cone_deg)
            == len(self.clock_deg)
            == len(self.columns.pressures if self.columns else self.cone_deg)
        ):
            raise ValueError("each port needs a cone angle, a clock angle and a column")
        return self


class GroundRadar(Section):
    file: Annotated[str, Field(description="Any of `range_m,range_rate_m_s,azimuth_deg,elevation_deg`.")]
    columns: Clock | None = None
    latitude_deg: Annotated[float, Field(ge=-90, le=90, description="Of the station, planetocentric.")]
    longitude_deg: Annotated[float, Field(ge=-360, le=360, description="East.")]
    radius_m: Annotated[Radius, Field(description="From the centre of the planet.")]
    vertical_latitude_deg: Annotated[
        float | None, Field(ge=-90, le=90, description="Of the vertical that its angles use. If absent: radial.")
    ] = None
    range_sigma_m: Annotated[float, Field(gt=0, description="Of one range.")] = 1.0
    range_rate_sigma_m_s: Annotated[float, Field(gt=0, description="Of one range rate.")] = 1.0
    angle_sigma_deg: Annotated[float, Field(gt=0, description="Of one azimuth or elevation.")] = 0.1146


class Dynamics(Section):
    """The capsule and its parachute as rigid bodies. Each is symmetric about its forward axis."""

    roll_inertia_kg_m2: Annotated[float, Field(gt=0, description="Of the capsule at entry.")] = 250.0
    pitch_inertia_kg_m2: Annotated[float, Field(gt=0, description="Likewise. Both shrink with its mass.")] = 180.0
    joint_m: Annotated[float, Field(gt=0, description="From its centre of mass back to the joint.")] = 1.5
    line_m: Annotated[float, Field(gt=0, description="From the joint to the canopy's centre of mass.")] = 25.0
    parachute_mass_kg: Annotated[float, Field(ge=1, description="Counted in the vehicle's mass too.")] = 18.0
    parachute_inertia_kg_m2: Annotated[float, Field(ge=1, description="About its centre of mass.")] = 600.0


def with_air_of_planet(tables: Any) -> Any:
    """Earth's air is the default on Earth."""
    if isinstance(tables, dict) and isinstance(tables.get("entry"), dict) and tables["entry"].get("planet") == "Earth":
        air = tables.get("atmosphere", {})
        if isinstance(air, dict):
            return tables | {"atmosphere": {"molar_mass_g_mol": 28.96, "heat_capacity_ratio": 1.4} | air}
    return tables


class EntrySettings(Section):
    entry: Entry = Entry()
    state: State | None = None
    gravity: Gravity = Gravity()
    atmosphere: Air = Air()
    vehicle: Vehicle
    events: list[Event] = []
    imu: Imu
    radar: Radar | None = None
    altimeter: Altimeter | None = None
    onboard: Onboard | None = None
    landing: Landing | None = None
    fads: Ports | None = None
    ground_radar: GroundRadar | None = None
    dynamics: Dynamics | None = None
    estimation: Estimation = Estimation()
    dispersion: Dispersion = Dispersion()
    references: list[Reference] = []

    @model_validator(mode="before")
    @classmethod
    def _the_planets_air(cls, tables: Any) -> Any:
        return with_air_of_planet(tables)

    def contradiction(self) -> str | None:
        """What one table lacks that another needs."""
        over_ground = {
            "[radar] ranges": self.radar and self.radar.cone_deg,
            "[altimeter]": self.altimeter,
            "[landing] with no radius_m": self.landing and not self.landing.radius_m,
            "atmosphere.surface_pressure_pa": self.atmosphere.surface_pressure_pa,
            "time_to_impact_s": any(one.time_to_impact_s for one in self.dispersion.constraints),
        }
        faults = {
            "give either entry.state or a [state] table": (self.entry.state is None) == (self.state is None),
            'imu.acceleration = "total" needs [onboard]': self.imu.acceleration == "total" and not self.onboard,
            **{
                f"{k} needs entry.ground_radius_m": v and not self.entry.ground_radius_m for k, v in over_ground.items()
            },
        }
        return next((fault for fault, found in faults.items() if found), None)
