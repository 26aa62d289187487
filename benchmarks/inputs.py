"""From a file or a frame to a result, beside reading the file or fitting bare arrays."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import Row, seconds
from lmm_moments import fit, fit_arrays

FORMULA, USED = "y ~ x1 + x2 + (1 | g)", ["g", "y", "x1", "x2"]

_PEAK = f"""
import re, sys, lmm_moments
lmm_moments.fit({FORMULA!r}, sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
"""Prints a new process's peak resident memory, in KiB. Linux only."""


def write_file(path: Path, n_rows: int) -> None:
    """Ten columns, with four decimals, in groups of nine rows."""
    random, g = np.random.default_rng(0), np.arange(n_rows) // 9
    columns = {f"x{k}": random.normal(size=n_rows).round(4) for k in range(1, 9)}
    noise = random.exponential(size=g[-1] + 1)[g] + random.exponential(size=n_rows)
    y = (columns["x1"] + 2 * columns["x2"] + noise).round(4)
    pyarrow.csv.write_csv(pa.table({"g": g, "y": y, **columns}), path)


def input_rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for power in (6, 7):
            write_file(path, 10**power)
            read = partial(pd.read_csv, path, usecols=USED)
            ours, theirs = seconds(partial(fit, FORMULA, path), read, rounds=3)
            yield Row(f"fit a CSV file of 10^{power} rows", ours, "`pandas.read_csv`", theirs)
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) * 1024
        yield Row("its peak memory", peak / 1e6, "the file", path.stat().st_size / 1e6, unit="MB")
        expected, frame = fit(FORMULA, path).error.moments[4].value, read()
    yield from _frame_rows(frame, expected)


def _frame_rows(frame: pd.DataFrame, expected: float) -> Iterator[Row]:
    arrays = frame["y"].to_numpy(), frame[["x1", "x2"]].to_numpy(), frame["g"].to_numpy()
    text = frame.assign(g="id" + frame["g"].astype(str))
    frames = {"integer": frame, "text": text, "Python-object": text.astype({"g": object})}
    for kind, each in frames.items():
        np.testing.assert_allclose(fit(FORMULA, each).error.moments[4].value, expected, rtol=1e-9)
        ours, bare = seconds(partial(fit, FORMULA, each), partial(fit_arrays, *arrays), rounds=3)
        yield Row(f"fit a frame of 10^7 rows, {kind} ids", ours, "`fit_arrays`", bare)
