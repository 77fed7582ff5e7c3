"""Progress with the time left: bars on a terminal, and a line now and then in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic

from rtcur_cli.cli import console

#: Takes a stage's name, the steps done, and the steps in all if they are known.
Report = Callable[[str, float, float | None], None]

#: Often enough to show that a run is alive, and 2,880 lines a day.
LOG_SECONDS = 30
#: The first line of a log comes sooner, to tell how long the wait will be.
FIRST_LOG_SECONDS = 5
#: Drawing takes the interpreter from the threads that do the work.
REDRAWS_A_SECOND = 5


@dataclass
class Stage:
    """A stage's pace, counting only the time spent in it, since stages take turns in a long recording."""

    done: float = 0
    total: float | None = None
    steps: float = 0
    seconds: float = 0

    def advance(self, done: float, total: float | None, seconds: float) -> None:
        if done < self.done:
            self.steps = self.seconds = 0
        else:
            self.steps += done - self.done
            self.seconds += seconds
        self.done, self.total = done, total

    def __str__(self) -> str:
        # A stage of one step has nothing to count.
        if self.total == 1 and self.done in (0, 1):
            return ""
        if not self.total:
            return f"{int(self.done):,}" if self.done else ""
        # Totals are estimates: a header may promise fewer frames than there are.
        counts = f"{int(self.done):,}/{int(max(self.total, self.done)):,}"
        if not self.steps or self.done >= self.total:
            return counts
        minutes, seconds = divmod(round((self.total - self.done) * self.seconds / self.steps), 60)
        left = console.clock(60 * minutes + seconds) if minutes else f"0:{seconds:02}"
        return f"{counts}  ETA {left}"


@contextmanager
def showing_progress() -> Iterator[Report]:
    """Show what is reported, in the way that suits standard error. Bars vanish afterwards."""
    stages: dict[str, Stage] = {}
    current, last = "", monotonic()
    with _bars() if console.is_terminal() and not console.quiet() else _log() as show:

        def report(name: str, done: float, total: float | None) -> None:
            nonlocal current, last
            now = monotonic()
            stage = stages.setdefault(name, Stage())
            if name == current:
                stage.advance(done, total, now - last)
            else:
                stage.done, stage.total = done, total
            current, last = name, now
            show(name, stage)

        yield report


@contextmanager
def _log() -> Iterator[Callable[[str, Stage], None]]:
    due = monotonic() + FIRST_LOG_SECONDS

    def show(name: str, stage: Stage) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + LOG_SECONDS
            console.say(f"  {name} {stage}".rstrip())

    yield show


@contextmanager
def _bars() -> Iterator[Callable[[str, Stage], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn

    bars = Progress(
        TextColumn("  {task.description:7}"),
        BarColumn(),
        TextColumn("{task.fields[stage]}"),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=REDRAWS_A_SECOND,
    )
    rows: dict[str, TaskID] = {}
    current = ""

    def show(name: str, stage: Stage) -> None:
        nonlocal current
        if name not in rows:
            rows[name] = bars.add_task(name, total=None, stage=stage)
        if name != current and current:
            bars.update(rows[current], total=1, completed=1, stage="")
        current = name
        bars.update(rows[name], total=stage.total if stage.done else None, completed=stage.done, stage=stage)

    try:
        bars.start()
        yield show
    finally:
        with suppress(OSError):
            bars.stop()
