"""Play a scenario against a lab and its controller, and measure what happens."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

from waveplane.api.client.client import Client
from waveplane.model.errors import Refused, WaveplaneError
from waveplane.model.reservation import FINISHED, EventKind, Reservation, State
from waveplane.model.scenario import Action, Measurement, Scenario, Step
from waveplane_lab.lab import Lab
from waveplane_lab.probing import Stream
from waveplane_lab.system import STEP_TIMEOUT, LabError

_BETWEEN_PROBES = 0.02
_ACTIVATION_TIMEOUT = 5.0


def play(
    scenario: Scenario,
    lab: Lab,
    connect: Callable[[], Client],
    report: Callable[[Measurement], None] = lambda _: None,
) -> list[Measurement]:
    """Run a scenario's steps, each at its time or once the step before it is done.

    This returns after the last step and the last stream, even if reservations are still scheduled.

    Args:
        scenario: The steps to run.
        lab: A running lab of the scenario's network.
        connect: Makes a new client of the lab's controller.
        report: Called with each measurement as soon as it is made.

    Returns:
        The measurements. A step that the controller fails is a measurement, not an error.

    Raises:
        LabError: The lab failed, or the controller does not report its reservations.
    """
    results = []
    with ExitStack() as stack:
        client = stack.enter_context(connect())
        lit_at = stack.enter_context(_activation_times(connect()))
        for result in _ScenarioPlayer(lab, client, lit_at, stack).play(scenario):
            results.append(result)
            report(result)
    return results


@contextmanager
def _activation_times(client: Client) -> Iterator[dict[str, float]]:
    """Watch the controller, and record by id when each reservation is first reported ACTIVE."""
    lit_at: dict[str, float] = {}
    current = threading.Event()

    def watch() -> None:
        with suppress(WaveplaneError):  # the steps meet the same failure, and report it
            for event in client.watch():
                if event.kind is EventKind.CURRENT:
                    current.set()
                elif event.reservation and event.reservation.state is State.ACTIVE:
                    lit_at.setdefault(event.reservation.id, time.time())

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        if not current.wait(STEP_TIMEOUT):
            raise LabError("the controller does not report its reservations")
        yield lit_at
    finally:
        client.close()
        watcher.join(STEP_TIMEOUT)


def _ms(seconds: float) -> float:
    return round(1000 * seconds, 2)


def _describe_lightpaths(reservation: Reservation) -> str:
    return "; ".join(
        f"wavelength {path.wavelength} on {', '.join(hop.link for hop in path.hops)}"
        for path in reservation.lightpaths
    )


@dataclass(frozen=True, slots=True)
class _RunningStream:
    """A stream that has yet to be stopped and counted."""

    until: float
    began: Measurement
    reservation: Reservation
    stream: Stream
    stop: Callable[[], None]


class _ScenarioPlayer:
    def __init__(
        self, lab: Lab, client: Client, lit_at: dict[str, float], stack: ExitStack
    ) -> None:
        self._lab, self._client, self._lit_at, self._stack = lab, client, lit_at, stack
        self._booked: dict[str, list[Reservation]] = {}
        self._scheduled: dict[str, Reservation] = {}
        """Reservations that were booked for later, and whose start has not been measured yet."""
        self._streams: list[_RunningStream] = []
        # The wall clock, since the controller opens windows by it.
        self._started_at = time.time()

    @property
    def _now(self) -> float:
        return time.time() - self._started_at

    def play(self, scenario: Scenario) -> Iterator[Measurement]:
        for step in scenario.steps:
            yield from self._wait_until(max(step.at, self._now + step.after))
            began = Measurement(round(self._now, 3), step.action.value, step.subject, "done")
            try:
                result = self._run_step(step, replace(began, expected=step.expect))
            except LabError:
                raise
            except WaveplaneError as error:
                result = replace(began, outcome="failed", detail=error.message)
            if result:
                yield result
        ends = [running.until for running in self._streams if running.until < math.inf]
        yield from self._wait_until(max(ends, default=0.0))
        while self._streams:
            yield from self._finish_stream(self._streams.pop(0))
        yield from self._await_starts()

    def _await_starts(self) -> Iterator[Measurement]:
        """Wait for each reservation whose window has opened, and report any that is never lit."""
        starts = {
            name: each.window.start - self._started_at for name, each in self._scheduled.items()
        }
        for name, start in [(name, start) for name, start in starts.items() if start < self._now]:
            while name in self._scheduled:
                if self._now > start + _ACTIVATION_TIMEOUT:
                    del self._scheduled[name]
                    yield Measurement(round(start, 3), "start", name, "failed", detail="never lit")
                yield from self._wait_until(self._now + _BETWEEN_PROBES)

    def _wait_until(self, moment: float) -> Iterator[Measurement]:
        for running in sorted(self._streams, key=lambda each: each.until):
            if running.until <= max(moment, self._now):
                time.sleep(max(running.until - self._now, 0))
                self._streams.remove(running)
                yield from self._finish_stream(running)
        time.sleep(max(moment - self._now, 0))
        for name, reservation in list(self._scheduled.items()):
            if lit := self._lit_at.get(reservation.id):
                start = self._scheduled.pop(name).window.start
                opened = round(start - self._started_at, 3)
                yield Measurement(opened, "start", name, "lit", setup_ms=_ms(lit - start))

    def _run_step(self, step: Step, result: Measurement) -> Measurement | None:
        if step.action is Action.RESERVE:
            return self._reserve(step, result)
        if step.action is Action.BATCH:
            return self._batch(step, result)
        if step.action in (Action.CUT, Action.REPAIR):
            (self._lab.cut if step.action is Action.CUT else self._lab.repair)(step.subject)
            return result
        reservations = self._booked.get(step.subject)
        if not reservations:
            return replace(result, outcome="skipped", detail="nothing was granted")
        if step.action is Action.PROBE:
            return self._probe(step, reservations, result)
        if step.action is Action.STREAM:
            (reservation,) = reservations
            scope = self._stack.enter_context(ExitStack())
            source = reservation.endpoints[0]
            stream = scope.enter_context(self._lab.stream(source, step.frames_per_second))
            until = self._now + (step.duration or math.inf)
            self._streams.append(_RunningStream(until, result, reservation, stream, scope.close))
            return None
        for reservation in reservations:
            if self._client.get(reservation).state not in FINISHED:
                self._client.cancel(reservation)
            if reservation.id not in self._lit_at:
                self._scheduled.pop(step.subject, None)
        return result

    def _reserve(self, step: Step, result: Measurement) -> Measurement:
        request, asked = step.request, time.perf_counter()
        try:
            reservation = self._client.reserve(
                request.source,
                *request.destinations,
                one_way=request.one_way,
                start=None if request.start is None else self._started_at + request.start,
                duration=request.duration,
                rate=request.rate,
                protect=request.protection or False,
                wavelength=request.constraints.wavelength,
                name=request.name,
            )
        except Refused as refusal:
            return replace(result, outcome="refused", detail=refusal.message)
        if reservation.state is State.ACTIVE:
            result = replace(result, setup_ms=_ms(time.perf_counter() - asked))
        else:
            self._scheduled[step.subject] = reservation
        self._booked[step.subject] = [reservation]
        return replace(result, outcome="granted", detail=_describe_lightpaths(reservation))

    def _batch(self, step: Step, result: Measurement) -> Measurement:
        asked = time.perf_counter()
        try:
            answers = self._client.reserve_batch(step.items, step.mode)
        except Refused as refusal:
            return replace(result, outcome="0 granted", detail=refusal.message)
        took = _ms(time.perf_counter() - asked)
        made = self._booked[step.subject] = [one for each in answers for one in each.reservations]
        paths = {path.id: path.wavelength for each in made for path in each.lightpaths}
        details = [f"lightpaths: {len(paths)}, wavelengths: {len(set(paths.values()))}"]
        details += [
            f"{item.request.name} got {len(answer.reservations)} of {item.count}"
            for item, answer in zip(step.items, answers, strict=True)
            if answer.refusal
        ]
        all_lit = made and all(each.state is State.ACTIVE for each in made)
        return replace(
            result,
            outcome=f"{len(made)} granted",
            detail="; ".join(details),
            setup_ms=took if all_lit else None,
        )

    def _probe(
        self, step: Step, reservations: list[Reservation], result: Measurement
    ) -> Measurement:
        deadline = self._now + step.within
        while True:
            last_try = self._now >= deadline
            found = Counter(map(self._probe_outcome, reservations))
            outcome = "partly lit" if len(found) > 1 else next(iter(found))
            outcome = "misrouted" if found["misrouted"] else outcome
            if last_try or outcome in (step.expect, "misrouted"):
                tally = ", ".join(f"{count} {word}" for word, count in sorted(found.items()))
                return replace(result, outcome=outcome, detail=tally * (len(reservations) > 1))
            time.sleep(_BETWEEN_PROBES)

    def _probe_outcome(self, reservation: Reservation) -> str:
        check = self._lab.check(reservation)
        if check.lit or check.dark:
            return "lit" if check.lit else "dark"
        if all(set(probe.arrived) <= set(probe.expected) for probe in check.probes):
            return "partly lit"
        return "misrouted"

    def _finish_stream(self, running: _RunningStream) -> Iterator[Measurement]:
        running.stop()
        stream, leaves = running.stream, running.reservation.endpoints[1:]
        strays = ", ".join(str(end) for end in stream.tallies if end not in leaves)
        for leaf in leaves:
            tally = stream.at(leaf)
            yield replace(
                running.began,
                outcome="misrouted" if strays else "lossy" if tally.lost else "whole",
                detail=f"to {leaf}" + f"; frames also came out at {strays}" * bool(strays),
                sent=stream.sent,
                lost=tally.lost,
                duplicates=tally.duplicates,
                outage_ms=_ms(tally.longest_gap),
            )
