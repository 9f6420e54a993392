"""Wait on conditions, never for a fixed time."""

import time


def wait_until(condition, timeout=30.0, what=None):
    """Return the first true value of `condition()`, or fail with the last false one."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or condition}; last got {value!r}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value
