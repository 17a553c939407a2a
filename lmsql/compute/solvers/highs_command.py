"""HiGHS as a command that can be stopped from outside. Run as a script, in the model's folder."""

import json
from pathlib import Path

import highspy
import numpy as np


def main() -> None:
    request = json.loads(Path("request.json").read_text())
    highs = highspy.Highs()
    for name, value in request["options"].items():
        highs.setOptionValue(name, value)
    highs.readModel("model.mps")
    names = highs.getLp().col_names_
    if start := request["start"]:
        given = [column for column, name in enumerate(names) if name in start]
        values = np.array([start[names[column]] for column in given], dtype=float)
        highs.setSolution(len(given), np.array(given, dtype=np.int32), values)
    if request["enough"] < np.inf:  # the MIP solver has no option for this
        highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(event.data_out.mip_dual_bound >= request["enough"])
        )
    highs.run()
    info, solution = highs.getInfo(), highs.getSolution()
    bound = info.mip_dual_bound
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    if status == statuses.kInfeasible:
        bound = np.inf
    elif not len(highs.getLp().integrality_):
        bound = info.objective_function_value if status == statuses.kOptimal else -np.inf
    found = dict(zip(names, solution.col_value, strict=True)) if solution.value_valid else {}
    Path("answer.json").write_text(json.dumps({"bound": bound, "values": found}))


if __name__ == "__main__":
    main()
