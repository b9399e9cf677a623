"""Settings of the search for anomalies."""

from typing import Annotated

from pydantic import Field

from navops.core.settings import Section


class AnomalySettings(Section):
    mend: Annotated[
        bool,
        Field(description="Allow for faults of the orbit and the tracking. If false, report them and hold the data."),
    ] = True
    least_dv_mm_s: Annotated[
        float, Field(ge=0, description="A smaller delta-V is taken as an error of the models.")
    ] = 3.0
    least_bias_mm_s: Annotated[float, Field(ge=0, description="Likewise, of a track's bias.")] = 0.3
    least_offset_ms: Annotated[float, Field(ge=0, description="Likewise, of a clock's offset.")] = 1.0
    least_noise_factor: Annotated[
        float, Field(ge=2, description="A track is noisy from this many times `tracking.doppler_sigma_mm_s`.")
    ] = 2.0
    stated_within_s: Annotated[
        float, Field(gt=0, description="How far from its time in a pulse file a safe mode is looked for.")
    ] = 7200.0
