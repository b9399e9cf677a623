"""The a priori: what is known at the start of an arc, from all data before it and none after."""

from dataclasses import dataclass, field

import numpy as np

from navops.aerobraking.od.settings import OdSettings
from navops.core.constants import Floats

CARRIED = 7  # The state, and the scale of the solar radiation pressure (SRP).


@dataclass(frozen=True, eq=False)
class APriori:
    """The state and the SRP scale are  mean + root @ (unit noise) + sum of sensitivity * consider error.

    `guess` is where the iteration starts. It may come from later data too, since it carries no weight.
    `recent_scale_factors` are those of the last passes that were well determined. `impulse_sigma_m_s` is the size
    of the unreported forces that earlier arcs found.
    """

    epoch_ns: int
    mean: Floats
    root: Floats
    guess: Floats
    sensitivities: dict[str, Floats] = field(default_factory=dict)
    first_pass: int = 1
    recent_scale_factors: tuple[float, ...] = ()
    impulse_sigma_m_s: float = 0.0

    @classmethod
    def first(cls, epoch_ns: int, state: Floats, covariance: Floats | None, settings: OdSettings) -> "APriori":
        if covariance is None:
            covariance = np.diag(np.repeat([1e3 * settings.position_sigma_km, settings.velocity_sigma_m_s], 3) ** 2)
        root = np.pad(np.linalg.cholesky(covariance), (0, 1))
        root[-1, -1] = settings.sunlight_sigma_percent / 100
        return cls(epoch_ns, np.append(state, 1.0), root, np.append(state, 1.0))
