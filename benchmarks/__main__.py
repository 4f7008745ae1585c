"""Runs the benchmarks that are named, or all of them, and prints each figure beside its target."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    analysing,
    band_scores,
    designing,
    faults,
    healthy_labs,
    honesty,
    importing,
    packing,
    pump_safety,
    recording,
    window,
)

BENCHMARKS = {
    function.__name__: function
    for function in (
        recording.throughput,
        recording.scaling,
        recording.trip_delay,
        recording.recalibration,
        packing.packed_size,
        packing.packed_day,
        analysing.fits,
        band_scores.band_scores,
        honesty.bands,
        honesty.causes,
        designing.ten_bores,
        designing.turbulent_points,
        analysing.start_up,
        analysing.library,
        analysing.refusals,
        importing.long_logs,
        window.long_run,
        window.short_runs,
        window.real_time,
        faults.kills,
        faults.power_cuts,
        healthy_labs.healthy_labs,
        pump_safety.pump_faults,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument(
        "--fraction", type=float, default=1.0, help="run the long ones for this fraction of their length"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if len(arguments.names) != 1:  # each in a process of its own, so that none inherits another's memory
        print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
        command = [sys.executable, "-m", "benchmarks", "--fraction", str(arguments.fraction)]
        return max(subprocess.call([*command, name]) for name in arguments.names or BENCHMARKS)
    with tempfile.TemporaryDirectory(prefix="pipeloop-benchmark-", ignore_cleanup_errors=True) as folder:
        os.environ["PIPELOOP_HOME"] = str(Path(folder, "home"))
        figures = []
        for figure in BENCHMARKS[arguments.names[0]](Path(folder), arguments.fraction):
            print(figure, flush=True)
            figures.append(figure)
    return int(not all(figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
