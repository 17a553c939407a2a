"""What a person sees of a build: its progress, what went wrong, the answer and the next step."""

from __future__ import annotations

import os
import shlex
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from textwrap import fill, indent
from typing import TYPE_CHECKING, Any

from lmsql.cli.project_options import is_terminal, say, say_in_passing

if TYPE_CHECKING:
    from lmsql.workflow import Project
    from lmsql.workflow.run.progress import Step
    from lmsql.workflow.run.results import Result
    from lmsql.workflow.run.runner import Outcome

_BAR = 20
_LOG_EVERY_SECONDS = 10
_WIDTH = 100


class StatusLine:
    """On a terminal, one line that is rewritten. In a log, ever more seldom a line."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = self._started

    def __call__(self, step: Step) -> None:
        now = time.monotonic()
        text = f"{step.done}/{step.total}"
        if step.running:
            text += f" {step.running[0].name}"
        if seconds := round(now - self._started):
            text += f" ({seconds} s)"
        with suppress(OSError):  # a closed pipe is no reason to abandon a build
            if is_terminal():
                filled = _BAR * step.done // step.total
                say_in_passing(f"[{'#' * filled:.<{_BAR}}] {text}")
            elif now >= self._due and step.running:
                self._due = now + max(_LOG_EVERY_SECONDS, seconds / 5)
                say(f"Running {text}")


def print_outcome(
    command: str, project: Project, outcome: Outcome, location: Mapping[str, Any], *, quiet: bool
) -> None:
    from lmsql.workflow.run.results import tally

    for statuses in (["warn"], ["fail", "error"]):
        for result in outcome.results:
            if result.status in statuses:
                say(f"\n{_problem(result, location)}")
    say(f"\nDone in {outcome.seconds:.1f} s. {tally(outcome.results)}")
    if outcome.published:
        say(f"Published {project.warehouse_path}")
    elif outcome.failures and command != "test":
        say(f"Nothing was published: {project.warehouse_path} is as it was.")
    if outcome.attached:
        names = ", ".join(outcome.attached)
        say(f"Whatever hooks or models wrote to an attached database ({names}) stays there.")
    if outcome.kept:
        say(f"The failed build is in {outcome.kept}")
    if quiet:
        return
    if outcome.published:
        _print_answer(project, outcome, location)
    elif outcome.failures and command != "test" and not outcome.kept:
        say("Next: mend that and build again. --keep-failed saves a failed build, to look into.")


def _problem(result: Result, location: Mapping[str, Any]) -> str:
    node = result.node
    heading = f"{'Warning' if result.status == 'warn' else 'Failure'} in {node.kind} {node.name}"
    lines = [result.message]
    if finding := result.finding:
        lines = [fill(finding.meaning, _WIDTH - 2), finding.rows, finding.verdict]
        if result.status == "warn":  # a failed build leaves no tables to run the test on
            every_row = _command(f"show --select {_quoted(node.name)} --limit -1", location)
            lines.append(f"To see all that it found: {every_row}")
    return f"{heading}\n" + indent("\n".join(filter(None, lines)), "  ")


def _print_answer(project: Project, outcome: Outcome, location: Mapping[str, Any]) -> None:
    from lmsql.report.summary.lines import answer

    if lines := answer(project, outcome.results):
        say("\n" + "\n".join(lines))
    if outcome.left_out:
        step, purpose = "build", "to build the rest"
    elif lines:
        step, purpose = "report", "for a page with the details"
    else:
        step, purpose = "docs", "to see the tables"
    say(f"\nNext, {purpose}: {_command(step, location)}")


def _command(words: str, location: Mapping[str, Any]) -> str:
    """With this call's own options, so that it can be pasted."""
    options = (
        f" --{name.replace('_', '-')} {_quoted(str(value))}"
        for name, value in location.items()
        if value is not None
    )
    return f"lmsql {words}{''.join(options)}"


def _quoted(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
