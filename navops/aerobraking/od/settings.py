"""Settings of the orbit determination. Every sigma is a priori, and a zero leaves its parameters out."""

from typing import Annotated, Literal

from pydantic import Field

from navops.core.settings import Section, unless_stated


class ConsiderSettings(Section):
    station_position_sigma_m: Annotated[float, Field(ge=0, description="Of each station, per axis.")] = 0.1
    zenith_delay_sigma_m: Annotated[float, Field(ge=0, description="Of the standard troposphere, at each station.")] = (
        0.05
    )
    gm_sigma_m3_s2: Annotated[
        float, Field(ge=0, description="Of the planet; the default is its published field's own.")
    ] = 1.8e5


class OdSettings(Section):
    accelerometer: Annotated[
        Literal["observation", "dynamic", "off"], Field(description="How accelerometer telemetry enters the fit.")
    ] = "observation"
    scale_factor_sigma: Annotated[
        float, Field(gt=0, description="Of a pass's density scale factor, relative to the mean of recent passes.")
    ] = 0.5
    lift_sigma_percent: Annotated[
        float, Field(ge=0, description="Of the lift and side-slip impulses, against the pass's drag delta-V.")
    ] = 10.0
    lift_at_centroid: Annotated[
        bool, Field(description="Time those impulses as the pass's forces came. If false, at pericentre.")
    ] = True
    time_shift_sigma_percent: Annotated[float, Field(ge=0, description="Of the time-shift pair, likewise.")] = 5.0
    narrowing_sigma_percent: Annotated[
        float, Field(ge=0, description="Of the drag moved from that pair's times to pericentre, likewise.")
    ] = 20.0
    time_shift_s: Annotated[
        float, Field(gt=0, le=600, description="That pair acts this long before and after pericentre.")
    ] = 120.0
    sunlight_sigma_percent: Annotated[
        float, Field(gt=0, description="Of the scale of the solar radiation pressure.")
    ] = 10.0
    desaturation_sigma_mm_s: Annotated[float, Field(ge=0, description="Of a desaturation, per axis.")] = 2.0
    manoeuvre_sigma_percent: Annotated[
        float, Field(ge=0, description="Of a manoeuvre's correction, per axis, against its delta-V.")
    ] = 2.0
    manoeuvre_time_sigma_s: Annotated[
        float, Field(gt=0, description="Of the time of a planned manoeuvre that has no telemetry.")
    ] = 300.0
    orbit_impulse_sigma_mm_s: Annotated[
        float, Field(ge=0, description="Of one three-axis impulse an orbit, for forces that nothing reports.")
    ] = 0.0
    impulses_from_data: Annotated[
        bool, Field(description="Let the data size such impulses. If absent: unless that sigma is given.")
    ] = True
    widen_sigmas: Annotated[
        bool, Field(description="Widen the sigmas where the residuals are not white noise. If false, warn instead.")
    ] = True
    notable_error_km: Annotated[
        float, Field(gt=0, description="Warn where the fitted orbit may be this far off, at three sigma.")
    ] = 10.0
    position_sigma_km: Annotated[
        float, Field(gt=0, description="Of the first state, per axis, if its OPM has no covariance.")
    ] = 1.0
    velocity_sigma_m_s: Annotated[float, Field(gt=0, description="Likewise.")] = 0.5
    outlier_sigmas: Annotated[float, Field(ge=2, description="Larger residuals are edited out.")] = 4.0
    max_rms_sigmas: Annotated[
        float, Field(ge=1, description="A fit fails if its RMS is more than this many times the noise.")
    ] = 3.0
    max_outliers_percent: Annotated[
        float, Field(ge=0, le=100, description="A fit fails if it edits out more points than this.")
    ] = 20.0
    max_iterations: Annotated[int, Field(ge=1, description="For each length of the growing arc.")] = 20
    overlap_hours: Annotated[
        float, Field(ge=0, description="The next arc starts at an apocentre at least this long before the data end.")
    ] = 1.0
    late_data_days: Annotated[
        float, Field(ge=0, description="Data this much older than the solution are still worth a new fit.")
    ] = 7.0
    consider: ConsiderSettings = ConsiderSettings()

    _stated = unless_stated("impulses_from_data", "orbit_impulse_sigma_mm_s")
