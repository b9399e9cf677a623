"""An outlook is a prediction with the advice on it. This makes one outside a cycle, from stored inputs."""

from collections.abc import Sequence
from typing import NamedTuple

from navops.aerobraking.corridor.advice import Advice, keep_in_corridor
from navops.aerobraking.density.model import update_density
from navops.aerobraking.prediction.conjunctions import Neighbour
from navops.aerobraking.prediction.inputs import PredictionInputs
from navops.aerobraking.prediction.prediction import Prediction, predict
from navops.aerobraking.settings import Rules
from navops.orbit.forces import ForceModel


class Outlook(NamedTuple):
    prediction: Prediction
    advice: Advice


def look_ahead(
    inputs: PredictionInputs,
    forces: ForceModel,
    rules: Rules,
    neighbours: Sequence[Neighbour] = (),
    *,
    advise: bool = True,
) -> Outlook:
    density = update_density(inputs.history, forces.atmosphere, rules.density, inputs.storms)
    prediction = predict(inputs, density, forces, rules, neighbours)
    return Outlook(prediction, keep_in_corridor(prediction, rules, advise=advise))
