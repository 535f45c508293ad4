"""The latest of everything that a controller has published."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any

from paho.mqtt.client import topic_matches_sub
from pydantic import BaseModel, ConfigDict, Field, ValidationError

EVERY_STATUS = "loadstone/+/status"
_STATUS_TOPIC = re.compile(r"loadstone/([A-Za-z0-9_-]{1,40})/status")
_MOST_LISTED = 20

_Time = Annotated[int, Field(ge=0, lt=2**32)]
_Values = Annotated[list[Annotated[int, Field(gt=-(2**31), lt=2**31)]], Field(max_length=1000)]
_Number = Annotated[int | float, Field(gt=-(2**63), lt=2**63)]


class _Payload(BaseModel):
    model_config = ConfigDict(extra="allow")


class Timeline(_Payload):
    start: _Time
    step_s: Annotated[int, Field(ge=60, le=3600)]
    estimated_from: _Time | None = None


class Plan(Timeline):
    power_w: _Values


class Prices(Timeline):
    price: _Values


class HomeState(_Payload):
    problem: str | None = None
    free_heap: _Number | None = None
    free_system_heap: _Number | None = None
    largest_system_block: _Number | None = None
    uptime_s: _Time | None = None
    grid_w: _Number | None = None
    peak_w: _Number | None = None


class DeviceState(_Payload):
    power_w: _Number
    reason: str
    mode: str = ""
    problem: str | None = None
    next_start: _Time | None = None
    temperature_c: _Number | None = None
    charge_pct: _Number | None = None
    departure: _Time | None = None
    target_kwh: _Number | None = None
    target_pct: _Number | None = None
    delivered_kwh: _Number | None = None
    shortfall_kwh: _Number | None = None


class Restart(_Payload):
    cause: str
    traceback: str | None = None


class _Error(_Payload):
    error: str


@dataclass
class Snapshot:
    home_id: str
    status: str | None = None
    state: HomeState | None = None
    restart: Restart | None = None
    prices: Prices | None = None
    states: dict[str, DeviceState] = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)
    last_error: str | None = None
    unreadable: set[str] = field(default_factory=set)
    others: dict[str, str] = field(default_factory=dict)  # the status of other controllers, by id

    @property
    def topics(self) -> list[str]:
        leaves = ("status", "state", "restart", "prices", "error", "+/state", "+/plan")
        return [f"loadstone/{self.home_id}/{leaf}" for leaf in leaves]

    @property
    def devices(self) -> list[str]:
        return sorted(self.states.keys() | self.plans.keys())

    def others_seen(self) -> str:
        found = [f"{name} ({status})" for name, status in sorted(self.others.items())]
        if not found:
            return "No other controller is seen."
        more = f" and {len(found) - _MOST_LISTED} more" if found[_MOST_LISTED:] else ""
        return f"Seen here: {', '.join(found[:_MOST_LISTED])}{more}."

    def update(self, topic: str, payload: bytes) -> None:
        """Take a message on one of `topics`. An empty one removes what the topic held."""
        if (other := _STATUS_TOPIC.fullmatch(topic)) and other[1] != self.home_id:
            if payload in (b"online", b"offline"):
                self.others[other[1]] = payload.decode()
        # amqtt also sends a new client the retained messages that others have subscribed to.
        if not any(topic_matches_sub(wanted, topic) for wanted in self.topics):
            return
        device, _, leaf = topic.removeprefix(f"loadstone/{self.home_id}/").rpartition("/")
        self.unreadable.discard(topic)
        try:
            if device and not payload:
                (self.plans if leaf == "plan" else self.states).pop(device, None)
            elif device and leaf == "plan":
                self.plans[device] = Plan.model_validate_json(payload)
            elif device:
                self.states[device] = DeviceState.model_validate_json(payload)
            elif leaf == "status":
                self.status = payload.decode(errors="replace")[:20] or None
            elif leaf == "state":
                self.state = HomeState.model_validate_json(payload) if payload else None
            elif leaf == "restart":
                self.restart = Restart.model_validate_json(payload) if payload else None
            elif leaf == "prices":
                self.prices = Prices.model_validate_json(payload) if payload else None
            elif payload:
                self.last_error = _Error.model_validate_json(payload).error
        except ValidationError:
            self.unreadable.add(topic)

    def as_json(self) -> dict[str, Any]:
        return {
            "id": self.home_id,
            "status": self.status,
            "state": _as_sent(self.state),
            "restart": _as_sent(self.restart),
            "prices": _as_sent(self.prices),
            "devices": {
                name: {
                    "state": _as_sent(self.states.get(name)),
                    "plan": _as_sent(self.plans.get(name)),
                }
                for name in self.devices
            },
            "unreadable": sorted(self.unreadable),
        }


def _as_sent(payload: BaseModel | None) -> dict[str, Any] | None:
    return payload.model_dump(mode="json", exclude_unset=True) if payload else None
