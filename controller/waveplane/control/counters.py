"""How many requests and restorations there have been since this controller took charge."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from waveplane.booking.admission.lifecycle import is_cut
from waveplane.booking.calendar.ledger import Change, Ledger
from waveplane.model.errors import Reason, WaveplaneError
from waveplane.model.reservation import OPEN

GRANTED = "GRANTED"
# These start at zero, because Prometheus sees no increase in a series' first value.
_USUAL = (GRANTED, Reason.NO_WAVELENGTH, Reason.NO_ROUTE, Reason.NO_ENDPOINT, Reason.NO_TRANSPONDER)


class Counters:
    def __init__(self) -> None:
        self.restorations = 0
        self._requests = Counter(dict.fromkeys(_USUAL, 0))
        self._lock = threading.Lock()

    def requests(self) -> dict[str, int]:
        """By outcome: `GRANTED`, or the error's reason."""
        with self._lock:
            return dict(self._requests)

    @contextmanager
    def request(self, validate_only: bool) -> Iterator[None]:
        """Count the call to book that is made inside, unless it is a dry run."""
        outcome: str = Reason.INTERNAL
        try:
            yield
            outcome = GRANTED
        except WaveplaneError as error:
            outcome = error.reason
            raise
        finally:
            if not validate_only:
                with self._lock:
                    self._requests[outcome] += 1

    def notice(self, ledger: Ledger, changes: Iterable[Change]) -> None:
        """Count the open reservations that were cut, and have been given a working path."""
        for old, new in changes:
            if old and new and old.state in OPEN and new.state in OPEN and is_cut(ledger, old):
                self.restorations += not is_cut(ledger, new)
