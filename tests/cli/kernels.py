"""`python -m tests.cli.kernels` lists in lmsql/cli/kernels.json what the fixture's build calls."""

import json
import tempfile
from pathlib import Path

from lmsql.cli.compiling_ahead import KERNELS
from lmsql.compute.compiled import Kernel
from tests.releases import golden

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        golden.build("todays_project", Path(scratch))
    lines = (
        json.dumps([f"{kernel.__module__}:{kernel.__name__}", signature])
        for kernel in Kernel.called
        for signature in kernel.signatures()
    )
    KERNELS.write_text("[\n" + ",\n".join(lines) + "\n]\n")
