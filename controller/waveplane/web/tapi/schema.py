"""What a client may write: the parts of TAPI's configuration that Waveplane honours.

Anything else is refused by name, since a constraint that was dropped in silence would book a
service that nobody asked for. Dumped, these models are valid TAPI again, whatever shape came in.
"""

import json
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from waveplane.formats.results.documents import Document
from waveplane.web.tapi.errors import RestconfError
from waveplane.web.tapi.values import NOT_YANG, read_time

_PHOTONIC = "tapi-photonic-media:"
_QUALIFIERS = ("NMC", "MC", "SMC", "OTSi", "OTSiMC", "OCH")
_TAGS = {"missing": "missing-element", "extra_forbidden": "unknown-element"}


def _text(text: str) -> str:
    if NOT_YANG.search(text):
        raise ValueError("it holds a control character")
    return text


def _time(text: str) -> str:
    read_time(text)
    return text


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _qualifier(text: str) -> str:
    name = text.removeprefix(_PHOTONIC)
    if name not in [f"PHOTONIC_LAYER_QUALIFIER_{each}" for each in _QUALIFIERS]:
        raise ValueError(
            f"it must be PHOTONIC_LAYER_QUALIFIER_ and one of {', '.join(_QUALIFIERS)}"
        )
    return _PHOTONIC + name


def _keyed(key: str) -> AfterValidator:
    def check(entries: Sequence[BaseModel]) -> Sequence[BaseModel]:
        if len({getattr(entry, key) for entry in entries}) < len(entries):
            raise ValueError(f"two entries have the same {key.replace('_', '-')}")
        return entries

    return AfterValidator(check)


WITHOUT_REPEATS = AfterValidator(lambda entries: tuple(dict.fromkeys(entries)))
Text = Annotated[str, Field(max_length=256), AfterValidator(_text)]
Key = Annotated[Text, Field(min_length=1)]
Time = Annotated[Text, AfterValidator(_time)]
Uint64 = Annotated[int, Field(ge=0, lt=1 << 64), BeforeValidator(_number), PlainSerializer(str)]
Uuids = Annotated[tuple[Key, ...], WITHOUT_REPEATS]
Layer = Literal["PHOTONIC_MEDIA"]
Qualifier = Annotated[Text, AfterValidator(_qualifier)]
Direction = Literal["BIDIRECTIONAL", "UNIDIRECTIONAL"]
Unlocked = Literal["UNLOCKED"]


class YangNode(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, alias_generator=lambda name: name.replace("_", "-")
    )

    def document(self) -> Document:
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class NameAndValue(YangNode):
    value_name: Key
    value: Text = ""


NameList = Annotated[tuple[NameAndValue, ...], _keyed("value_name")]


class CapacityValue(YangNode):
    value: Annotated[Uint64, Field(gt=0)]
    unit: Literal["TBPS", "GBPS", "MBPS", "KBPS", "GHz", "MHz"]

    @model_validator(mode="before")
    @classmethod
    def _in_whole_units(cls, given: Any) -> Any:
        """TeraFlowSDN sends a float, and 37.5 GHz is no uint64."""
        finer = {"GHz": "MHz", "TBPS": "GBPS", "GBPS": "MBPS"}
        if isinstance(given, dict) and (unit := finer.get(str(given.get("unit")))):
            try:
                value = float(str(given.get("value")))
            except ValueError:
                return given
            if value % 1 > 0:
                return given | {"value": round(value * 1000), "unit": unit}
        return given


class TapiCapacity(YangNode):
    total_size: CapacityValue


class FrequencyConstraint(YangNode):
    grid_type: Literal["DWDM", "FLEX", "GRIDLESS", "UNSPECIFIED"] | None = None
    adjustment_granularity: (
        Literal[
            "G_100GHZ",
            "G_50GHZ",
            "G_25GHZ",
            "G_12_5GHZ",
            "G_6_25GHZ",
            "G_3_125GHZ",
            "UNCONSTRAINED",
        ]
        | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _without_placeholders(cls, given: Any) -> Any:
        """TeraFlowSDN writes NONE for what it was not told."""
        return {k: v for k, v in given.items() if v != "NONE"} if isinstance(given, dict) else given


class SpectrumBand(YangNode):
    lower_frequency: Uint64
    upper_frequency: Uint64
    frequency_constraint: FrequencyConstraint | None = None


class MediaChannelConfig(YangNode):
    spectrum: SpectrumBand | None = None
    local_id: Text | None = None
    name: NameList = ()


class MediaChannelSpec(YangNode):
    mc_config: MediaChannelConfig


class SipReference(YangNode):
    service_interface_point_uuid: Key


class ServiceEndPoint(YangNode):
    local_id: Key
    service_interface_point: SipReference
    name: NameList = ()
    layer_protocol_name: Layer | None = None
    layer_protocol_qualifier: Qualifier | None = None
    capacity: TapiCapacity | None = None
    direction: Literal["BIDIRECTIONAL", "INPUT", "OUTPUT", "UNIDENTIFIED_OR_UNKNOWN"] | None = None
    role: Literal["SYMMETRIC", "ROOT", "LEAF", "UNKNOWN"] | None = None
    protection_role: Literal["WORK", "PROTECTED", "NA"] | None = None
    administrative_state: Unlocked | None = None
    media_channel: MediaChannelSpec | None = Field(
        None, alias="tapi-photonic-media:media-channel-connectivity-service-end-point-spec"
    )

    @model_validator(mode="before")
    @classmethod
    def _respelt(cls, given: Any) -> Any:
        """One of TeraFlowSDN's builders writes `direction:`, with the colon."""
        if isinstance(given, dict) and "direction" not in given:
            return {"direction" if k == "direction:" else k: v for k, v in given.items()}
        return given


class TimeRange(YangNode):
    start_time: Time | None = None
    end_time: Time | None = None


class ResilienceType(YangNode):
    protection_type: (
        Literal[
            "NO_PROTECTON",  # TAPI's spelling
            "DYNAMIC_RESTORATION",
            "ONE_FOR_ONE_PROTECTION",
            "PRE_COMPUTED_RESTORATION",
        ]
        | None
    ) = None
    restoration_policy: Literal["PER_DOMAIN_RESTORATION", "END_TO_END_RESTORATION", "NA"] | None = (
        None
    )


class RouteBound(YangNode):
    value: Annotated[Uint64, Field(lt=1 << 32)]
    priority: Uint64 | None = None


class ConnectivityService(YangNode):
    uuid: Key
    end_point: Annotated[list[ServiceEndPoint], Field(min_length=2), _keyed("local_id")]
    name: NameList = ()
    service_layer: Layer | None = None
    service_type: (
        Literal["POINT_TO_POINT_CONNECTIVITY", "POINT_TO_MULTIPOINT_CONNECTIVITY"] | None
    ) = None
    service_level: Text | None = None
    requested_capacity: TapiCapacity | None = None
    connectivity_direction: Direction | None = None
    route_direction: Direction | None = None
    schedule: TimeRange | None = None
    include_node: Uuids = ()
    exclude_node: Uuids = ()
    include_link: Uuids = ()
    exclude_link: Uuids = ()
    max_allowed_hops: RouteBound | None = None
    max_allowed_cost: RouteBound | None = None
    route_objective_function: (
        Literal["MIN_WORK_ROUTE_HOP", "MIN_WORK_ROUTE_COST", "MIN_WORK_ROUTE_LATENCY"] | None
    ) = None
    resilience_type: ResilienceType | None = None
    diversity_policy: Literal["LINK", "SRLG", "NODE"] | None = None
    restore_priority: Annotated[Uint64, Field(le=7)] | None = None
    is_exclusive: Literal[True] | None = None
    administrative_state: Unlocked | None = None
    # TeraFlowSDN repeats these two of the end points. They are checked, and not kept.
    layer_protocol_name: Layer | None = Field(None, exclude=True)
    layer_protocol_qualifier: Qualifier | None = Field(None, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _unwrapped(cls, given: Any) -> Any:
        """TAPI's RPCs group the constraints, and TeraFlowSDN does so in the data tree too."""
        if not isinstance(given, dict):
            return given
        flat = dict(given)
        for kind in ("connectivity", "routing", "topology", "resilience"):
            group = flat.pop(f"{kind}-constraint", {})
            if not isinstance(group, dict):
                raise ValueError(f"{kind}-constraint must be an object")
            if twice := [name for name in group if flat.get(name, group[name]) != group[name]]:
                raise ValueError(f"{twice[0][:80]} is given twice, and differently")
            flat |= group
        if flat.get("route-objective-function") in ("UNSPECIFIED", "10000"):  # TeraFlowSDN's none
            del flat["route-objective-function"]
        return flat


_Model = TypeVar("_Model", bound=YangNode)


def read_entry(kind: type[_Model], member: str, body: bytes) -> _Model:
    """Read the one list entry that a POST creates.

    Args:
        kind: The entry's model.
        member: The list's name, with its module's.
        body: The request's.

    Raises:
        RestconfError: The message names the place of the first fault.
    """
    try:
        document = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise RestconfError(400, "malformed-message", f"the body is not JSON: {error}") from None
    spellings = [member], [member.partition(":")[2]]
    if not isinstance(document, dict) or list(document) not in spellings:
        raise RestconfError(400, "malformed-message", f"the body must have one member, {member}")
    (given,) = document.values()
    if isinstance(given, list) and len(given) != 1:
        raise RestconfError(400, "invalid-value", f"a POST creates one entry, not {len(given)}")
    try:
        return kind.model_validate(given[0] if isinstance(given, list) else given)
    except ValidationError as error:
        first = error.errors()[0]
        place = "/".join(map(str, first["loc"]))[:300] or member
        unknown = first["type"] == "extra_forbidden"
        cause = "it is not supported" if unknown else first["msg"].removeprefix("Value error, ")
        tag = _TAGS.get(first["type"], "invalid-value")
        raise RestconfError(400, tag, f"{place}: {cause}") from None
