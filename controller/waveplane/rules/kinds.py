"""The kinds of rule. A search that declares a kind keeps every rule of it, present or future."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

from waveplane.model.lightpath import Hop, PathRole
from waveplane.model.network import Link
from waveplane.rules.modes import farthest
from waveplane.rules.rule import Allocated, Check, Occupancy, Rule, Rules, Severity


class ExclusionRule(Rule):
    """No path may cross certain links."""

    def __init__(self, name: str, links: Callable[[Rules], Collection[str]], why: str) -> None:
        """`links` gives their ids. `why` finishes the sentence "it crosses LINK, ..."."""
        super().__init__(name)
        self.links, self._why = links, why

    def binds(self, rules: Rules) -> bool:
        return bool(self.links(rules))

    def faults(self, rules: Rules, allocation: Allocated, _: Occupancy | None) -> Iterator[str]:
        excluded = self.links(rules)
        for path in allocation.paths:
            for hop in path.hops:
                if hop.link in excluded:
                    yield f"it crosses {hop.link}, {self._why}"


class LimitRule(Rule):
    """Something that adds up link by link stays within a limit, from the source to every end."""

    def __init__(
        self,
        name: str,
        cost: Callable[[Link], float | None],
        maximum: Callable[[Rules], float | None],
        unit: str,
    ) -> None:
        """`cost` is zero or more, or None where it is unknown: such a link meets no limit."""
        super().__init__(name)
        self._cost, self.maximum, self._unit = cost, maximum, unit

    def cost(self, link: Link) -> float:
        known = self._cost(link)
        return math.inf if known is None else known

    def binds(self, rules: Rules) -> bool:
        return self.maximum(rules) is not None

    def faults(self, rules: Rules, allocation: Allocated, _: Occupancy | None) -> Iterator[str]:
        maximum, unit = self.maximum(rules), self._unit
        assert maximum is not None
        for path in allocation.paths:
            if (most := farthest(rules.network, path.hops, self.cost)) > maximum:
                total = (
                    f"has a link of unknown {unit}" if most == math.inf else f"is {most:,g} {unit}"
                )
                yield f"its {path.role} path {total}, and the limit is {maximum:,g}"


class RouteRule(Rule):
    """A test of each working path's hops as a whole. Searches try routes until one passes."""

    def __init__(
        self,
        name: str,
        binds: Callable[[Rules], object],
        fault: Callable[[Rules, Sequence[Hop]], str | None],
    ) -> None:
        """`fault` says what is wrong with a route or a tree, or gives None."""
        super().__init__(name)
        self._binds, self.fault = binds, fault

    def binds(self, rules: Rules) -> bool:
        return bool(self._binds(rules))

    def faults(self, rules: Rules, allocation: Allocated, _: Occupancy | None) -> Iterator[str]:
        for path in allocation.paths:
            if path.role is PathRole.WORKING and (fault := self.fault(rules, path.hops)):
                yield fault


class SpecialRule(Rule):
    """Any other rule. A search keeps it only if it declares that very rule."""

    def __init__(
        self, name: str, severity: Severity, binds: Callable[[Rules], object], check: Check
    ) -> None:
        super().__init__(name, severity)
        self._binds, self.faults = binds, check  # type: ignore[assignment, method-assign]

    def binds(self, rules: Rules) -> bool:
        return bool(self._binds(rules))


class Preference(Rule):
    """A way of choosing among legal allocations, other than by few hops and low wavelengths."""

    def __init__(self, name: str, binds: Callable[[Rules], object]) -> None:
        super().__init__(name, Severity.PREFERENCE)
        self._binds = binds

    def binds(self, rules: Rules) -> bool:
        return bool(self._binds(rules))

    def faults(self, rules: Rules, allocation: Allocated, _: Occupancy | None) -> Iterator[str]:
        return iter(())
