"""Where each released module and name is now.

A key is a released import path, as `module` or `module:name`. Its value is today's path, in the
same form. A module's entry covers every name in it that has no entry of its own. Entries are never
removed: when something moves again, change its value.
"""

MOVED: dict[str, str] = {
    "waveplane.api.access": "waveplane.api.convert.tokens",
    "waveplane.api.access_service": "waveplane.api.services.tokens",
    "waveplane.api.arguments": "waveplane.api.client.arguments",
    "waveplane.api.batches": "waveplane.api.convert.batches",
    "waveplane.api.calendars": "waveplane.api.convert.calendars",
    "waveplane.api.calls": "waveplane.api.client",
    "waveplane.api.calls.access": "waveplane.api.client.token_calls",
    "waveplane.api.calls.base": "waveplane.api.client.base",
    "waveplane.api.calls.booking": "waveplane.api.client.booking_calls",
    "waveplane.api.calls.network": "waveplane.api.client.network_calls",
    "waveplane.api.calls.queries": "waveplane.api.client.query_calls",
    "waveplane.api.calls.solving": "waveplane.api.client.planning_calls",
    "waveplane.api.client": "waveplane.api.client.client",
    "waveplane.api.credentials": "waveplane.api.client.credentials",
    "waveplane.api.errors": "waveplane.api.convert.errors",
    "waveplane.api.failover": "waveplane.api.client.failover",
    "waveplane.api.fields": "waveplane.api.convert.fields",
    "waveplane.api.gate": "waveplane.api.services.authentication",
    "waveplane.api.maintenance": "waveplane.api.convert.maintenance",
    "waveplane.api.network_service": "waveplane.api.services.network",
    "waveplane.api.networks": "waveplane.api.convert.networks",
    "waveplane.api.plan_requests": "waveplane.api.convert.plan_requests",
    "waveplane.api.planning": "waveplane.api.services.planning",
    "waveplane.api.plans": "waveplane.api.convert.plans",
    "waveplane.api.reservation_service": "waveplane.api.services.reservations",
    "waveplane.api.reservations": "waveplane.api.convert.reservations",
    "waveplane.api.server": "waveplane.api.services.server",
    "waveplane.api.serving": "waveplane.api.services.handlers",
    "waveplane.api.standby": "waveplane.api.services.standby",
    "waveplane.api.transport": "waveplane.api.client.transport",
}
