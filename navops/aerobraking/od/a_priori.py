"""What is known at the start of an arc, from all data before it and none after."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from navops.aerobraking.od.settings import OdSettings
from navops.core.constants import Floats

CARRIED = 7  # The state, and the sunlight scale.


@dataclass(frozen=True, eq=False)
class Prior:
    """The state and the sunlight scale are  mean + root @ (unit noise) + sum of sensitivity * consider error.

    `guess` is where the iteration starts. It may come from later data too, since it carries no weight.
    `recent_scale_factors` are those of the last passes that were well determined.
    """

    epoch_ns: int
    mean: Floats
    root: Floats
    guess: Floats
    sensitivities: dict[str, Floats] = field(default_factory=dict)
    first_pass: int = 1
    recent_scale_factors: tuple[float, ...] = ()

    @classmethod
    def first(cls, epoch_ns: int, state: Floats, covariance: Floats | None, settings: OdSettings) -> "Prior":
        if covariance is None:
            covariance = np.diag(np.repeat([1e3 * settings.position_sigma_km, settings.velocity_sigma_m_s], 3) ** 2)
        root = block_diag(np.linalg.cholesky(covariance), settings.sunlight_sigma_percent / 100)
        return cls(epoch_ns, np.append(state, 1.0), root, np.append(state, 1.0))

    def to_record(self) -> dict[str, Any]:
        return {
            "epoch_ns": self.epoch_ns,
            **{name: getattr(self, name).tolist() for name in ("mean", "root", "guess")},
            "sensitivities": {name: column.tolist() for name, column in self.sensitivities.items()},
            "first_pass": self.first_pass,
            "recent_scale_factors": list(self.recent_scale_factors),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Prior":
        return cls(
            record["epoch_ns"],
            np.array(record["mean"]),
            np.array(record["root"]),
            np.array(record["guess"]),
            {name: np.array(column) for name, column in record["sensitivities"].items()},
            record["first_pass"],
            tuple(record["recent_scale_factors"]),
        )
