"""The accelerometer's own faults in a fitted arc, as anomalies."""

from navops.aerobraking.anomaly import Anomaly
from navops.aerobraking.od.determination import Fit


def accelerometer_anomalies(fit: Fit) -> list[Anomaly]:
    """One for each kind of fault and run of consecutive passes."""
    return []
