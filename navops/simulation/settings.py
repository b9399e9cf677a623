"""The simulated world. No cycle reads these settings."""

from typing import Annotated

from pydantic import Field

from navops.core.settings import Section

Amount = Annotated[float, Field(ge=0)]


class World(Section):
    seed: Annotated[int, Field(ge=0, description="The same seed gives the same weather and errors.")] = 1
    density_level: Annotated[float, Field(gt=0, description="Mean density at 110 km, over the first reference's.")] = (
        1.0
    )
    scale_height_km: Annotated[
        float | None, Field(ge=2, le=50, description="Its mean. If absent, the first reference's.")
    ] = None
    scatter_percent: Annotated[Amount, Field(description="Of density from pass to pass, log-normal.")] = 21.0
    wave_percent: Annotated[Amount, Field(description="Amplitude of each longitude wave, orders 1 to 3.")] = 7.0
    trend_percent: Annotated[Amount, Field(description="Of a slow wander of the level, over about a month.")] = 20.0
    onsets_a_year: Annotated[Amount, Field(description="Sudden steps of 30 %, up or down, that fade in 15 days.")] = 9.0
    storms_a_year: Annotated[Amount, Field(description="Rises over two days, that fade in ten.")] = 1.5
    storm_percent: Annotated[Amount, Field(description="How much a storm adds.")] = 80.0
    scale_height_drift_percent: Annotated[Amount, Field(description="Of its slow wander.")] = 10.0
    scale_height_scatter_percent: Annotated[Amount, Field(description="From pass to pass.")] = 6.0
    ripple_percent: Annotated[Amount, Field(description="Short waves in a pass; its gradient is 3 times this.")] = 3.0
    lift_percent: Annotated[Amount, Field(description="Of lift and of side force, against drag.")] = 5.0
    sunlight_scale: Annotated[Amount, Field(description="The true solar radiation pressure over the modelled.")] = 1.05
    burn_error_percent: Annotated[Amount, Field(description="Per axis, of a burn, and half that of its telemetry.")] = (
        1.0
    )
    desaturation_mm_s: Annotated[Amount, Field(description="Per axis; there is one about every 18 hours.")] = 0.3
    stations: Annotated[list[str], Field(min_length=1, description="The highest of these tracks.")] = [
        "NEW-NORCIA",
        "CEBREROS",
        "MALARGUE",
    ]
    outages_a_year: Annotated[Amount, Field(description="Losses of all tracking, for 4 to 12 hours.")] = 18.0
    wild_percent: Annotated[Amount, Field(description="Of Doppler points that are far off.")] = 0.3
    sample_rate_hz: Annotated[int, Field(ge=0, le=100, description="Of the accelerometer; 0 for none.")] = 2
    accelerometer_noise_m_s2: Annotated[Amount, Field(description="Of a mean over one second.")] = 3e-5
    accelerometer_scale: Annotated[float, Field(gt=0, description="What it reads over the truth.")] = 1.001
    flux_reduction_percent: Annotated[
        float, Field(gt=0, description="The spacecraft raises its pericentre after a pass at this much of a limit.")
    ] = 80.0
