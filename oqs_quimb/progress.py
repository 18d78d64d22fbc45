"""Progress: one bar on a terminal or in a notebook, and a plain line now and then in a log."""

import sys

from tqdm import tqdm

LOG_SECONDS = 15.0


class _Lines:
    """A file that prints each update of a bar as a line of its own."""

    def write(self, text: str) -> None:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)


def progress_bar(
    label: str, total: int | None, done: int = 0, *, hidden: bool = False, delay: float = 2
) -> tqdm:
    """`update(0)` shows that time passes. Without a `total`, that is all there is to show."""
    options = {"desc": label[:50], "total": total, "initial": done, "leave": False, "miniters": 0}
    options["disable"] = hidden or not sys.stderr
    counted = "{n} of {total} in {elapsed}, about {remaining} left" if total else "{elapsed}"
    if sys.stderr and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__):
        form = None if total else "{desc}: " + counted
        return tqdm(bar_format=form, mininterval=0.2, position=0, delay=delay, **options)
    form = "{desc}: " + counted
    bar = tqdm(file=_Lines(), bar_format=form, position=0, delay=delay or 1e-9, **options)
    if not bar.disable:
        bar.mininterval = bar.maxinterval = LOG_SECONDS
        bar.last_print_t += delay - LOG_SECONDS
    return bar


def duration(seconds: float) -> str:
    for size, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {name}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
