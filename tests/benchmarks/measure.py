"""Timing, memory and printing for the benchmarks."""

import subprocess
import sys
import time

import numba

misses = []


def interleaved(calls, rounds=5):
    """The least seconds that each call takes. Calls take turns, so that a busy moment cannot favour one."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(rounds):
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def timed(call):
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def use_threads(count):
    numba.config.NUMBA_NUM_THREADS = count


_MEASURED = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def process(*arguments, env=None):
    """Seconds and peak MB of a new Python process. A small parent starts it, as a child inherits its parent's peak."""
    command = [sys.executable, "-c", _MEASURED, sys.executable, *map(str, arguments)]
    return tuple(map(float, subprocess.run(command, check=True, capture_output=True, env=env).stdout.split()))


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def target(name, value, *, at_least=None, at_most=None):
    met = value >= at_least if at_most is None else value <= at_most
    bound = f"at least {at_least:,}" if at_most is None else f"at most {at_most:,}"
    print(f"- {name}: {value:,.6g} ({bound}: {'met' if met else 'MISSED'})", flush=True)
    if not met:
        misses.append(name)
