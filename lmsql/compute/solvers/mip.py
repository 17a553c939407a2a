"""Hand a PuLP model to CBC or HiGHS, and read back its bound as well as its solution.

PuLP's own `solve` cannot be stopped from outside, leaves files behind, and drops the bound.
"""

import json
import math
import os
import platform
import re
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pulp
from pulp.apis.coin_api import pulp_cbc_path

from lmsql.compute.solvers.process import SolverError, Workspace, workspace

NAMES = {"cbc": "CBC", "highs": "HiGHS"}
_CBC_REMEDY = "set LMSQL_CBC to its path, or use solver: highs"
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class Limits:
    deadline: float
    absolute_gap: float = 0.0
    relative_gap: float = 0.0
    nodes: int = 2**31 - 1
    enough: float = math.inf
    """A bound at which the solver may stop. HiGHS would go on cutting at its root."""
    lean: bool = True
    """Skip the solver's own heuristics, cuts and preprocessing, which a warm start makes idle."""

    def seconds(self) -> float:
        """The solver's own limit: short of the deadline, to leave it time to answer."""
        return min(max(0.85 * (self.deadline - time.monotonic()) - 0.05, 0.01), 1e8)


@dataclass(frozen=True)
class MipAnswer:
    bound: float
    values: dict[str, float]
    """By variable name. Empty if the solver found no solution."""


def solve_mip(
    model: pulp.LpProblem, solver: str, start: Mapping[str, float], limits: Limits
) -> MipAnswer:
    """`start` holds the binaries of a warm start. Every fault is raised as a SolverError."""
    try:
        with workspace() as space:
            model.writeMPS(str(space.folder / "model.mps"))
            return _DRIVERS[solver](space, start, limits)
    except OSError as error:
        raise SolverError(f"could not use the temporary folder ({error.strerror})") from None
    except (ValueError, LookupError, TypeError):
        raise SolverError("gave an answer that could not be read") from None


def _cbc_command() -> str:
    """LMSQL_CBC if set, else the CBC that comes with PuLP, else one on the PATH."""
    chosen = os.environ.get("LMSQL_CBC")
    names = [chosen] if chosen else [pulp_cbc_path, "cbc"]
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):
        names.reverse()  # PuLP's is for Intel, and runs only if Rosetta is installed
    # Before Python 3.12, `which` adds no suffix to a name that has a folder.
    tried = (shutil.which(name + suffix) for name in names for suffix in ("", ".exe"))
    if not (found := next(filter(None, tried), None)):
        raise SolverError(f"was not found ({_CBC_REMEDY})")
    return os.path.abspath(found)


def _cbc(space: Workspace, start: Mapping[str, float], limits: Limits) -> MipAnswer:
    command = [_cbc_command(), "model.mps"]
    if start:
        rows = (f"{row} {name} {value}\n" for row, (name, value) in enumerate(start.items()))
        (space.folder / "start.txt").write_text("Stopped - objective value 0\n" + "".join(rows))
        command += ["-mips", "start.txt"]
    if limits.lean:
        command += ["-preprocess", "off", "-heuristics", "off", "-cuts", "off", "-strong", "0"]
        command += ["-presolve", "off", "-scaling", "off"]
    command += ["-allow", str(limits.absolute_gap), "-ratio", str(limits.relative_gap)]
    command += ["-maxNodes", str(limits.nodes), "-timeMode", "elapsed"]
    command += ["-sec", str(limits.seconds()), "-solve", "-solution", "answer.txt"]
    try:
        log = space.run(command, limits.deadline)
    except SolverError as error:
        if "Bad CPU type" in str(error):
            raise SolverError(f"{error}: install a CBC for this Mac and {_CBC_REMEDY}") from None
        raise
    status, *lines = space.read("answer.txt").splitlines()
    fields = (line.removeprefix("**").split() for line in lines)
    values = {name: float(value) for _, name, value, _ in fields}
    solved = status.startswith(("Optimal", "Stopped")) and "no integer" not in status
    return MipAnswer(_cbc_bound(status, log), values if solved else {})


def _cbc_bound(status: str, log: str) -> float:
    """CBC states its bound only in the log, rounded, and in words that vary with the outcome."""
    if "nfeasible" in status:
        return math.inf
    if stated := re.search(rf"^Lower bound:\s+{_NUMBER}", log, re.MULTILINE):
        return float(stated[1]) - 1e-3
    if not status.startswith("Optimal"):
        return -math.inf
    left = re.findall(rf"Exiting as integer gap of {_NUMBER}", log)
    # These agree, unless CBC has gone numerically astray on the way.
    costs = re.findall(rf"(?:best objective|solution with cost) {_NUMBER}", log)
    best = min(
        float(status.split()[-1]), *(float(c) + 1e-5 * abs(float(c)) for c in costs), math.inf
    )
    return best - max(map(float, left), default=0.0) - 1e-3


def _highs(space: Workspace, start: Mapping[str, float], limits: Limits) -> MipAnswer:
    options = {
        "output_flag": False,
        "threads": 1,
        "time_limit": max(limits.seconds() - 0.2, 0.01),  # Python takes that long to start
        "mip_abs_gap": limits.absolute_gap,
        "mip_rel_gap": limits.relative_gap,
        "mip_max_nodes": limits.nodes,
    }
    if limits.lean:
        heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
        options |= {f"mip_heuristic_run_{name}": False for name in heuristics}
        options |= {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0}
        options |= {"mip_allow_restart": False, "mip_detect_symmetry": False}
    request = {"options": options, "start": start, "enough": limits.enough}
    (space.folder / "request.json").write_text(json.dumps(request))
    script = Path(__file__).with_name("highs_command.py")
    space.run([sys.executable, "-P", str(script)], limits.deadline)
    answer = json.loads(space.read("answer.json"))
    values = {name: float(value) for name, value in dict(answer["values"]).items()}
    return MipAnswer(float(answer["bound"]), values)


_DRIVERS: dict[str, Callable[[Workspace, Mapping[str, float], Limits], MipAnswer]] = {
    "cbc": _cbc,
    "highs": _highs,
}
