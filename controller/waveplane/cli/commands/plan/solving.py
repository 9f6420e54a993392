"""Run a planner from the terminal, showing progress. Ctrl-C stops it with the best plan so far."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from waveplane.algorithms.planners import Planner
from waveplane.algorithms.run import DEFAULT_TIME_LIMIT
from waveplane.cli.commands.plan.progress import ProgressDisplay, announce_compilation
from waveplane.formats.results.plans import Comparison
from waveplane.model.demand import Demand
from waveplane.model.errors import Reason, WaveplaneError
from waveplane.model.network import Network
from waveplane.model.plan import Plan

_TICK = 0.1
_DUPLICATE_SIGINT_SECONDS = 0.25
"""Wrappers such as `timeout` deliver one interrupt twice, within this many seconds."""


def _option(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Search", **settings)


@dataclass(frozen=True)
class SearchOptions:
    method: Annotated[
        str | None, _option(metavar="NAME", show_default="auto", help="How to solve it.")
    ] = None
    compare: Annotated[
        bool, _option("--compare", help="Run every method, and show them side by side.")
    ] = False
    time_limit: Annotated[
        float | None,
        _option(
            metavar="S",
            show_default=f"{DEFAULT_TIME_LIMIT:g}, or none with --iterations",
            help="Seconds for the bound and the search together.",
        ),
    ] = None
    seed: Annotated[int, _option(metavar="N", min=0, help="For the random choices.")] = 0
    iterations: Annotated[
        int | None,
        _option(metavar="N", min=0, help="Stop after this many, which repeats a run exactly."),
    ] = None
    workers: Annotated[
        int | None,
        _option(metavar="N", show_default="one for each core", help="Searches to run at once."),
    ] = None


class PlanRunner:
    def __init__(
        self,
        planner: Planner,
        network: Network,
        demands: Sequence[Demand],
        search: SearchOptions,
        options: Mapping[str, Any],
    ) -> None:
        self._planner, self._network, self._demands = planner, network, demands
        self._stop = threading.Event()
        self._interrupted_at: float | None = None
        self._keywords = {
            "time_limit": search.time_limit,
            "seed": search.seed,
            "iterations": search.iterations,
            "workers": search.workers,
            **options,
        }

    def solve(self, method: str) -> Plan:
        display = ProgressDisplay(method)
        # A planner may set its event to end its own threads, so each gets a new one.
        stop = self._stop = threading.Event()
        # Signal handlers run only in the main thread, so it must never enter compiled code.
        with self._interruptible(), announce_compilation(display), ThreadPoolExecutor(1) as pool:
            future = pool.submit(
                self._planner.solve,
                self._network,
                self._demands,
                method,
                progress=display.report,
                stop=stop,
                **self._keywords,
            )
            try:
                while not wait([future], _TICK).done:
                    if self._interrupted_at is not None:
                        display.announce("Stopping with the best so far. Ctrl-C again aborts.")
                    display.draw()
            finally:
                stop.set()
                display.close()
        return future.result()

    def compare(self) -> Comparison:
        outcomes: dict[str, Plan | WaveplaneError] = {}
        with self._interruptible():
            for method in self._planner.methods:
                try:
                    if outcomes and self._interrupted_at is not None:
                        raise WaveplaneError("not run: interrupted", Reason.CANCELLED)
                    outcomes[method] = self.solve(method)
                except WaveplaneError as error:
                    outcomes[method] = error
        errors = [each for each in outcomes.values() if isinstance(each, WaveplaneError)]
        if len(errors) == len(outcomes):
            raise errors[0]
        return outcomes

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        def interrupt(*_: object) -> None:
            if self._interrupted_at is None:
                self._interrupted_at = time.monotonic()
                self._stop.set()
            elif time.monotonic() - self._interrupted_at > _DUPLICATE_SIGINT_SECONDS:
                os._exit(130)  # an orderly exit would wait for the solver's threads

        earlier = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, earlier)
