"""A progress bar on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share that is done. Its first call shows the bar.

    The bar shows only on a terminal, and is cleared at the end.
    """
    with ExitStack() as stack:

        @cache
        def started() -> Callable[[float], None]:
            from rich import progress
            from rich.console import Console

            columns = progress.Progress.get_default_columns()
            bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
            task = stack.enter_context(bar).add_task(label, total=1)
            return lambda done: bar.update(task, completed=done)

        yield lambda done: started()(done) if sys.stderr.isatty() else None
