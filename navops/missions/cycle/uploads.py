"""What earlier cycles have put on board."""

from navops.aerobraking.prediction.inputs import Upload
from navops.core.time import DAY_NS
from navops.store import layouts, predictions
from navops.store.database import Store


def uploads_before(store: Store, cycle: int, start_ns: int) -> tuple[Upload, ...]:
    """Those that may be on board in an arc that starts then."""
    return tuple(map(layouts.UPLOAD.load, predictions.uploads_for(store, start_ns - 5 * DAY_NS, cycle)))
