"""Sets of wavelengths as bit masks: bit 0 is wavelength 1."""

from collections.abc import Iterable, Iterator


def bit(wavelength: int) -> int:
    return 1 << (wavelength - 1)


def lowest(mask: int) -> int:
    """
    >>> lowest(0b10100)
    3
    """
    return (mask & -mask).bit_length()


def members(mask: int) -> Iterator[int]:
    """
    >>> list(members(0b10100))
    [3, 5]
    """
    while mask:
        yield lowest(mask)
        mask &= mask - 1


def most_common(candidates: int, masks: Iterable[int]) -> int:
    """Those of `candidates` that are in the most of `masks`.

    All wavelengths are counted at once: plane `i` holds bit `i` of every count.

    >>> list(members(most_common(0b111, [0b110, 0b100, 0b011])))
    [2, 3]
    """
    planes: list[int] = []
    for mask in masks:
        carry = mask & candidates
        for index, plane in enumerate(planes):
            planes[index], carry = plane ^ carry, plane & carry
        if carry:
            planes.append(carry)
    for plane in reversed(planes):
        candidates = candidates & plane or candidates
    return candidates


def block(first: int, slots: int) -> int:
    """The mask of so many adjacent slots.

    >>> list(members(block(3, 2)))
    [3, 4]
    """
    return ((1 << slots) - 1) << (first - 1)


def starts(free: int, slots: int) -> int:
    """The slots at which so many adjacent ones are all free.

    >>> list(members(starts(0b1110111, 3)))
    [1, 5]
    """
    covered = 1
    while covered < slots:
        step = min(covered, slots - covered)
        free &= free >> step
        covered += step
    return free


def fragmentation(free: int) -> float:
    """1 - (the largest block of free slots) / (all free slots), or 0 if none is free.

    >>> fragmentation(0b1111), fragmentation(0b11101)
    (0.0, 0.25)
    """
    largest = max(map(len, f"{free:b}".split("0")))
    return 1 - largest / free.bit_count() if free else 0.0
