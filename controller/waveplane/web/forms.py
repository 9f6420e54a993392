"""Parse the page's forms into the model's values. Times and rates are read as in the CLI."""

import time
from collections.abc import Callable
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from waveplane.formats.times import parse_duration, parse_time, parse_zone
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import parse_rate
from waveplane.model.reservation import (
    Constraints,
    Endpoint,
    Frequency,
    Protection,
    Repeat,
    Request,
    Reroute,
    Update,
)

T = TypeVar("T")
F = TypeVar("F", bound="Form")
Count = Annotated[int, Field(ge=1, lt=1 << 32)]


class Form(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def read_form(kind: type[F], body: bytes) -> F:
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:80] or "the request"
        raise InvalidInput(f"{place}: {first['msg']}") from None


def _field(name: str, text: str, parse: Callable[[str], T]) -> T | None:
    try:
        return parse(text) if text else None
    except InvalidInput as error:
        raise InvalidInput(f"{name}: {error.message}", error.reason) from None


def _bits(text: str) -> int:
    return round(parse_rate(text))


class ReservationForm(Form):
    source: str
    destinations: tuple[str, ...]
    one_way: bool = False
    start: str = ""
    duration: str = ""
    zone: str = "UTC"
    rate: str = ""
    protection: Protection | None = None
    name: str = ""
    wavelength: Count | None = None
    capacity: str = ""
    mode: str = ""
    frequency: float | None = None
    avoid_link: str = ""
    hold: str = ""
    repeat: Frequency | None = None
    count: Count | None = None
    request_id: str = ""
    validate_only: bool = False

    def request(self) -> Request:
        now, zone = time.time(), parse_zone(self.zone)
        start = _field("start", self.start, lambda text: parse_time(text, now, zone))
        return Request(
            Endpoint(self.source),
            tuple(map(Endpoint, self.destinations)),
            one_way=self.one_way,
            start=None if start == now else start,
            duration=_field("duration", self.duration, parse_duration),
            constraints=Constraints(
                wavelength=self.wavelength,
                capacity=_field("capacity", self.capacity, _bits),
                mode=self.mode or None,
                frequency=self.frequency,
                avoid_links=(self.avoid_link,) if self.avoid_link else (),
            ),
            name=self.name,
            hold=_field("hold", self.hold, parse_duration),
            rate=_field("rate", self.rate, _bits),
            protection=self.protection,
        )

    def repeats(self) -> Repeat | None:
        if (self.repeat is None) != (self.count is None):
            raise InvalidInput("to repeat it, say both how often and how many times")
        return Repeat(self.repeat, self.zone, self.count) if self.repeat else None


class ChangeForm(Form):
    zone: str = "UTC"
    request_id: str = ""
    validate_only: bool = False

    def moment(self, name: str, text: str) -> float | None:
        return _field(name, text, lambda each: parse_time(each, time.time(), parse_zone(self.zone)))


class UpdateForm(ChangeForm):
    """What is left out stays as it is."""

    id: str
    name: str | None = None
    end: str = ""
    extend: str = ""
    rate: str = ""
    capacity: str = ""
    protection: Protection | Literal["none"] | None = None
    pinned: bool | None = None

    def changes(self) -> Update:
        changes = Update(
            end=self.moment("end", self.end),
            extension=_field("extend", self.extend, parse_duration),
            rate=_field("rate", self.rate, _bits),
            capacity=_field("capacity", self.capacity, _bits),
            protection=False if self.protection == "none" else self.protection,
            name=self.name,
            pinned=self.pinned,
        )
        if changes == Update():
            raise InvalidInput("nothing is to be changed")
        return changes


class RerouteForm(ChangeForm):
    id: str
    avoid_link: str = ""

    def changes(self) -> Update:
        return Update(reroute=Reroute((self.avoid_link,) if self.avoid_link else ()))


class MaintenanceForm(ChangeForm):
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    start: str = ""
    duration: str = ""
    note: str = ""

    def times(self) -> tuple[float | None, None, float | None]:
        duration = _field("duration", self.duration, parse_duration)
        return self.moment("start", self.start), None, duration


class CommitForm(Form):
    id: str


class CancelForm(Form):
    id: str
    whole_series: bool = False


class FibreForm(Form):
    link: str
    cut: bool
