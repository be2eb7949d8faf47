"""What the benchmarks share: interleaved timing, a command's peak memory, and a table."""

import os
import subprocess
import sys
import time

import jax


def best_times(calls, repeats=5):
    """The best time of each call, in seconds. The calls take turns, so that noise hits them alike."""
    times = {name: [] for name in calls}
    for _ in range(repeats + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            result = jax.block_until_ready(call())
            times[name].append(time.perf_counter() - start)
            del result
    return {name: min(seconds[1:]) for name, seconds in times.items()}  # The first run compiles.


def peak_memory(argv):
    """Run a command. Returns its wall time in seconds and its peak resident memory in bytes."""
    # A child inherits its parent's peak, so a small go-between starts it.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-S", "-c", go_between, *map(os.fspath, argv)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def report(rows):
    """Print rows of cells as aligned columns."""
    rows = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")
    print(flush=True)
