"""How facts are kept, and what counts as breaking them."""

SEPARATOR = " :: "
REQUIRES = "requires "
"""A claim that starts so binds the user. It may be dropped, but not added to an old subject."""


def fact(subject, claim):
    return f"{subject}{SEPARATOR}{claim}"


def subjects(facts):
    return sorted({each.partition(SEPARATOR)[0] for each in facts})


def read_facts(release, part):
    return set((release / "surface" / f"{part}.txt").read_text(encoding="utf-8").splitlines())


def breaches(pinned, today):
    """What would break a user of the pinned surface. Any other addition is allowed."""
    pinned, today, known = set(pinned), set(today), set(subjects(pinned))
    binding = {each for each in pinned | today if SEPARATOR + REQUIRES in each}
    lost = [f"no longer true: {each}" for each in pinned - today - binding]
    added = [
        f"newly true: {each}" for each in binding - pinned if each.partition(SEPARATOR)[0] in known
    ]
    return sorted(lost + added)


def document_facts(subject, value, path=""):
    """The key paths and types of JSON data. A null shows only that its key is there."""
    if path and not path.endswith("[]"):
        yield fact(subject, f"has {path}")
    if isinstance(value, dict):
        for key, child in value.items():
            yield from document_facts(subject, child, f"{path}.{key}")
    elif isinstance(value, list):
        yield fact(subject, f"{path} is a list")
        for child in value:
            yield from document_facts(subject, child, f"{path}[]")
    elif value is not None:
        kind = {bool: "a boolean", str: "text"}.get(type(value), "a number")
        yield fact(subject, f"{path} is {kind}")
