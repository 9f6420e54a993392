"""Streams of numbered frames through lit reservations."""


def streaming(stack, lab, reservations):
    """A stream each way through each, with the endpoints at which it should arrive."""
    return [
        (stack.enter_context(lab.stream(source, rate=100)), ends)
        for first, *others in (each.endpoints for each in reservations)
        for source, ends in [(first, others), (others[0], [first])][: 1 + (len(others) == 1)]
    ]


def assert_no_frame_is_lost(streams):
    for stream, ends in streams:
        assert stream.sent > 0
        assert stream.tallies.keys() == set(ends)
        assert {(t.lost, t.duplicates) for t in stream.tallies.values()} == {(0, 0)}
