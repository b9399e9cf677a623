"""Settings of the accelerometer."""

from typing import Annotated, Literal

from pydantic import Field

from navops.core.settings import Section


class AccelerometerSettings(Section):
    bias: Annotated[
        Literal["mean", "linear"], Field(description="How the quiet stretches about a pass give the bias.")
    ] = "mean"
    quiet_s: Annotated[float, Field(ge=60, description="The most of each quiet stretch that is used.")] = 600.0
    pulse_s: Annotated[float, Field(ge=1, le=60, description="The length of a delta-V pulse.")] = 10.0
    thruster_limit_m_s2: Annotated[
        float, Field(gt=0, description="An unreported jolt above this is a spike, whatever else is known.")
    ] = 0.05
    scale_sigma_percent: Annotated[
        float, Field(gt=0, description="Of the instrument's scale over an arc; as `dynamic`, of each pass's too.")
    ] = 0.5
    alignment_sigma_deg: Annotated[
        float, Field(ge=0, description="Of its axes; it loosens the sensed lift and side-slip.")
    ] = 0.3
    sigma_mm_s: Annotated[
        float | None, Field(gt=0, description="Of a pass's delta-V, per axis. If absent, from the noise seen.")
    ] = None
