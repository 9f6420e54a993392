"""Find the moves that repack reservations. It runs in a worker, on a snapshot."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from waveplane.algorithms.problem import Placement
from waveplane.algorithms.run import Run, RunOptions
from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.allocator import admit, excluded_links, find_lights, vacancy_for
from waveplane.booking.calendar.allocation import (
    Allocation,
    Light,
    TimedRequest,
    lights_of,
    rerouted,
)
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.booking.optimise.joint import JointSolver, is_lightpath
from waveplane.booking.optimise.repacking import Move, Moves, size
from waveplane.model.reservation import Assignment, Reservation


def repack(
    snapshot: LedgerSnapshot,
    movable: Sequence[str],
    extra: TimedRequest | None,
    **options: Unpack[RunOptions],
) -> Moves | None:
    """Moves that lower the highest wavelength or the hops, or that make room for `extra`.

    The joint search routes only plain lightpaths and trees. It runs around the others as they are,
    and then again after admitting those afresh, which must do better still to be taken.
    """
    ledger, run = snapshot.ledger(), Run(**options)
    # One that is stuck on a closed or failed link may have no other place, so it keeps that one.
    old = [each for each in map(ledger.live.__getitem__, movable) if not _is_stuck(ledger, each)]
    plain = [each for each in old if is_lightpath(each.as_request())]
    others = [each for each in old if not is_lightpath(each.as_request())]
    moves = None
    if plain and others:
        run.time_limit /= 2
    if plain:
        with lifecycle.dry_run(ledger, bool(others)):
            moves = _moves(ledger, snapshot.now, run, plain, [], extra)
        if moves and not extra:
            better = _size(plain, moves) < _size(plain, []) and _size(old, moves) <= _size(old, [])
            moves = moves if better else None
    if not others or (extra and moves is not None):
        return moves
    run.iterations = 0
    bolder = _moves(ledger, snapshot.now, run, plain, others, extra)
    if extra or (bolder and _size(old, bolder) < _size(old, moves or [])):
        return bolder
    return moves


def _is_stuck(ledger: Ledger, reservation: Reservation) -> bool:
    calendar = ledger.calendar
    vacancy = Vacancy(calendar, reservation.window, reservation.one_way)
    return not reservation.lightpaths or any(
        hop.link in calendar.failed_links or vacancy.is_closed(calendar.graph.arc_of(hop))
        for path in reservation.lightpaths
        for hop in path.hops
    )


def _size(reservations: Sequence[Reservation], moves: Moves) -> tuple[int, int]:
    new = {move.id: move.lights for move in moves}
    return size(rerouted(each, new[each.id]) if each.id in new else each for each in reservations)


def _moves(
    ledger: Ledger,
    now: float,
    run: Run,
    plain: Sequence[Reservation],
    others: Sequence[Reservation],
    extra: TimedRequest | None,
) -> Moves | None:
    """Admit the `others` again one by one, and route the `plain` ones jointly around them."""
    solve = JointSolver(ledger, now, [], run)
    for reservation in (*plain, *others):
        ledger.put(replace(reservation, lightpaths=(), circuits=()))
    if extra and (others or not is_lightpath(extra.request)):
        # It chooses first, and the rest fit around it.
        fit = admit(ledger.calendar, *extra, now, ledger.policy)
        if not isinstance(fit, Allocation):
            return None
        lifecycle.book(ledger, extra.request, fit, now)
        extra = None
    moves = _readmit(ledger, run, others)
    if moves is None or not plain:
        return moves
    graph = ledger.calendar.graph
    wishes = [TimedRequest(each.as_request(), each.window) for each in plain]
    start: list[Placement | None] = []
    for wish, (light,) in zip(wishes, map(lights_of, plain), strict=True):
        usable = not vacancy_for(ledger.calendar, *wish).obstacle_to([light])
        arcs = tuple(map(graph.arc_of, light.hops))
        start.append(Placement(light.wavelength, arcs) if usable else None)
    if extra:
        wishes, start = [*wishes, extra], [*start, None]
    placements = solve.place(wishes, run, start)
    if None in placements:
        return None
    return moves + [
        Move(each.id, each.revision, (Light(new.wavelength, graph.hops_of(new.arcs)),))
        for each, was, new in zip(plain, start, placements, strict=False)
        if new and (not was or (was.wavelength, {*was.arcs}) != (new.wavelength, {*new.arcs}))
    ]


def _readmit(ledger: Ledger, run: Run, lifted: Sequence[Reservation]) -> list[Move] | None:
    """Whole wavelengths choose first, and then circuits, the largest first."""
    calendar, moves = ledger.calendar, []
    policy = replace(ledger.policy, assignment=Assignment.FIRST_FIT)
    for each in sorted(lifted, key=lambda each: -(each.rate or math.inf)):
        request, old = each.as_request(), lights_of(each)
        vacancy = vacancy_for(calendar, request, each.window)
        exclusions = excluded_links(calendar, immediate=False, assumes_repair=False)
        lights = find_lights(vacancy, request, exclusions, policy)
        if not lights or run.out_of_time():
            return None
        same_route = [light[:2] for light in lights] == [light[:2] for light in old]
        if same_route and not vacancy.obstacle_to(old, each.rate):
            lights = old  # another number inside the same lightpaths would gain nothing
        ledger.put(rerouted(each, lights))
        if lights != old:
            moves.append(Move(each.id, each.revision, lights))
    return moves
