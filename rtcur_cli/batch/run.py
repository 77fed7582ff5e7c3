"""A batch from start to end: see what is left to do, run it, remember it, and sum it up."""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from rtcur_cli.batch.events import events_path, list_events, write_events
from rtcur_cli.batch.index import keep_still, write_index
from rtcur_cli.batch.job import Job, Outcome
from rtcur_cli.batch.plan import Plan
from rtcur_cli.batch.state import State, locked
from rtcur_cli.batch.summary import SUMMARY, check_summary, write_summary
from rtcur_cli.batch.workers.local import Event
from rtcur_cli.errors import RtcurError
from rtcur_cli.writers.publishing.held import refuse_if_held
from rtcur_cli.writers.publishing.staging import WORK_FOLDER, Staging

Runner = Callable[[Sequence[Job]], Generator[Event, None, None]]


class Batch:
    """A plan's jobs: ``pending`` ones, and the ``outcomes`` of the rest. Nothing is written until ``run``."""

    def __init__(self, plan: Plan, *, redo: bool = False) -> None:
        self._plan = plan
        self._state = State(plan.output)
        check_summary(plan.output)
        # Taken before the work, so that a file which is still growing is done again next time.
        self._fingerprints = {job.name: job.fingerprint() for job in plan.jobs}
        self.outcomes: dict[str, Outcome] = {}
        self.pending: list[Job] = []
        for job in plan.jobs:
            earlier = None if redo else self._state.finished(job, self._fingerprints[job.name])
            if outcome := earlier or self._refusal(job):
                self.outcomes[job.name] = outcome
            else:
                self.pending.append(replace(job, settings=replace(job.settings, overwrite=True)))

    def run(
        self, runner: Runner, progress: Callable[[float], None], done: Callable[[Job, Outcome], None]
    ) -> None:
        """Run what is pending. ``progress`` gets the number of jobs done, parts of jobs included."""
        output = self._plan.output
        with locked(output):
            refuse_if_held(output / SUMMARY)
            refuse_if_held(events_path(output))
            # Another batch may have ended since we looked.
            self._state = State(output)
            self._state.claim(self.pending)
            try:
                if self.pending:
                    self._run_pending(runner, progress, done)
            finally:
                for job in self.pending:
                    if job.name in self.outcomes and self.outcomes[job.name].status == "failed":
                        _tidy(job.folder, output)
            rows = [(job, self.outcomes[job.name]) for job in self._plan.jobs]
            write_summary(output, rows)
            events = list_events(rows)
            write_index(output, rows, events)
            write_events(output, events)

    def _run_pending(
        self, runner: Runner, progress: Callable[[float], None], done: Callable[[Job, Outcome], None]
    ) -> None:
        finished = 0
        shares: dict[str, float] = {}
        progress(0)
        with closing(runner(self.pending)) as events:
            for job, event in events:
                if isinstance(event, Outcome):
                    if event.status != "failed":
                        self._state.record(job, self._fingerprints[job.name], event)
                        keep_still(self._plan.output, event, event.still)
                    self.outcomes[job.name] = replace(event, still=None)
                    shares.pop(job.name, None)
                    finished += 1
                    done(job, event)
                else:
                    shares[job.name] = max(event, shares.get(job.name, 0))
                progress(finished + sum(shares.values()))

    def _refusal(self, job: Job) -> Outcome | None:
        """A failed outcome if the job would replace files that this batch did not write, unless it may."""
        if job.settings.overwrite or self._state.owns(job):
            return None
        try:
            # Other folders in it are the results of other inputs, and are left alone.
            taken = any(
                path.name in job.settings.write or not (path.name.startswith(".") or path.is_dir())
                for path in job.folder.iterdir()
            )
        except OSError:
            taken = False
        error = (
            f"{job.folder} holds files that this batch did not write. Set overwrite = true under [options] "
            "to replace earlier results, or choose another output."
        )
        return Outcome("failed", error=error) if taken else None


def _tidy(folder: Path, output: Path) -> None:
    """Remove what a worker that died had begun, and the folders that are empty without it."""
    if os.path.lexists(folder / WORK_FOLDER):
        with suppress(RtcurError), Staging(folder, (), overwrite=True):
            pass
    for path in takewhile(output.__ne__, (folder, *folder.parents)):
        with suppress(OSError):
            path.rmdir()
