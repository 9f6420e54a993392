"""Find the moves that repack reservations. It runs in a worker, on a snapshot."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from waveplane.algorithms.problem import Placement
from waveplane.algorithms.run import Run, RunOptions
from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.allocator import admit, excluded_links, find_paths, vacancy_for
from waveplane.booking.calendar.allocation import Allocation, TimedRequest, rerouted, whole_path
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise.joint import JointSolver, is_lightpath
from waveplane.booking.optimise.repacking import Move, Moves, size
from waveplane.model.constraints import Assignment, Metric
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Reservation, is_local
from waveplane.rules import violations
from waveplane.rules.catalogue import ENDPOINT, TRANSPONDERS


def repack(
    snapshot: LedgerSnapshot,
    movable: Sequence[str],
    extra: TimedRequest | None,
    **options: Unpack[RunOptions],
) -> Moves | None:
    """Moves that lower the highest wavelength or the hops, or that make room for `extra`.

    The joint search routes only plain lightpaths and trees, around the others as they are. A
    second attempt admits those others afresh first, and is taken only if it does better still.
    """
    ledger, run = snapshot.ledger(), Run(**options)
    # To repack is to ask for low wavelengths, whatever the controller's default is.
    ledger.policy = replace(ledger.policy, assignment=Assignment.FIRST_FIT, least_cost=False)
    # One that breaks a rule where it is has no legal place to go to, so it keeps the one it has.
    old = [r for r in map(ledger.live.__getitem__, movable) if not _is_stuck(ledger, r)]
    plain = [each for each in old if is_lightpath(ledger, each.as_request())]
    others = [each for each in old if not is_lightpath(ledger, each.as_request())]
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
    with lifecycle.dry_run(ledger, not extra):
        second = _moves(ledger, snapshot.now, run, plain, others, extra)
    if second is None and not extra:
        second = _lower_one_by_one(ledger, run, old)
    if extra or (second and _size(old, second) < _size(old, moves or [])):
        return second
    return moves


def _is_stuck(ledger: Ledger, reservation: Reservation) -> bool:
    staged = any(path.window for path in reservation.paths)
    return (
        staged
        or is_local(reservation.endpoints)
        or bool(reservation.violations or violations(ledger.rules(reservation), reservation))
    )


def _size(reservations: Sequence[Reservation], moves: Moves) -> tuple[int, int]:
    new = {move.id: move.paths for move in moves}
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
    solver, may_lengthen = JointSolver(ledger, now, [], run), extra is not None
    for reservation in (*plain, *others):
        ledger.strip(reservation)
    if extra and (others or not is_lightpath(ledger, extra.request)):
        # It chooses first, and the rest fit around it.
        allocation = admit(ledger.calendar, *extra, now, ledger.policy)
        if not isinstance(allocation, Allocation):
            return None
        lifecycle.book(ledger, extra.request, allocation, now)
        extra = None
    moves = _readmit(ledger, run, others, may_lengthen)
    if moves is None or not plain:
        return moves
    graph = ledger.calendar.graph
    asked = [TimedRequest(each.as_request(), each.window) for each in plain]
    start: list[Placement | None] = []
    for each in plain:
        (lightpath,) = each.lightpaths
        placement = Placement(lightpath.wavelength or 0, tuple(map(graph.arc_of, lightpath.hops)))
        start.append(placement if _could_stay(ledger, each) else None)
    if extra:
        asked, start = [*asked, extra], [*start, None]
    placements = solver.place(asked, run, start)
    if None in placements:
        return None
    return moves + [
        Move(each.id, each.revision, (whole_path(new.wavelength, graph.hops_of(new.arcs)),))
        for each, was, new in zip(plain, start, placements, strict=False)
        if new and (not was or (was.wavelength, {*was.arcs}) != (new.wavelength, {*new.arcs}))
    ]


def _readmit(
    ledger: Ledger, run: Run, stripped: Sequence[Reservation], may_lengthen: bool
) -> list[Move] | None:
    """Whole wavelengths choose first, and then circuits, the largest first."""
    moves = []
    for each in sorted(stripped, key=lambda each: -(each.rate or math.inf)):
        paths = _best_paths(ledger, each, may_lengthen)
        if not paths or run.out_of_time():
            return None
        ledger.put(rerouted(each, paths))
        if paths is not each.paths:
            moves.append(Move(each.id, each.revision, paths))
    return moves


def _lower_one_by_one(ledger: Ledger, run: Run, old: Sequence[Reservation]) -> list[Move]:
    """Move each to a better place with all the others where they are, which cannot fail."""
    moves = []
    for each in sorted(old, key=lambda each: size([each])):
        if run.out_of_time():
            break
        ledger.strip(each)
        paths = _best_paths(ledger, each, may_lengthen=False)
        if paths and size([rerouted(each, paths)]) < size([each]):
            ledger.put(rerouted(each, paths))
            moves.append(Move(each.id, each.revision, paths))
        else:
            ledger.put_back(each)
    return moves


def _best_paths(
    ledger: Ledger, stripped: Reservation, may_lengthen: bool
) -> tuple[ServicePath, ...] | None:
    """What admission would give a reservation, or its own paths if that gains nothing.

    One that counts km is given a longer route only to make room for another request.
    """
    calendar, request, own = ledger.calendar, stripped.as_request(), stripped.paths
    vacancy = vacancy_for(calendar, request, stripped.window)
    exclusions = excluded_links(calendar, immediate=False, assumes_repair=False)
    paths = find_paths(vacancy, request, exclusions, ledger.policy)
    by_km = ledger.rules(request).constraints.metric is Metric.KM
    if paths and by_km and not may_lengthen and _km(ledger, paths) > _km(ledger, own):
        paths = None
    # Another number inside the same lightpaths would gain nothing.
    if (paths is None or _light(paths) == _light(own)) and _could_stay(ledger, stripped):
        return own
    return paths


def _could_stay(ledger: Ledger, stripped: Reservation) -> bool:
    """Whether a reservation's own paths are free. The calendar still holds its endpoints."""
    held = (ENDPOINT,) if stripped.rate else (ENDPOINT, TRANSPONDERS)
    return not broken_by(ledger.calendar, ledger.rules(stripped), stripped, held)


def _light(paths: Sequence[ServicePath]) -> list[object]:
    return [[(each.spectrum, each.hops) for each in path.lightpaths] for path in paths]


def _km(ledger: Ledger, paths: Sequence[ServicePath]) -> float:
    graph = ledger.calendar.graph
    km = graph.weights[Metric.KM]
    return round(sum(km[graph.arc_of(hop)] for path in paths for hop in path.hops), 3)
