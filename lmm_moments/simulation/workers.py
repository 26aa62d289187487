"""Run replications through joblib, on local cores or on a Dask cluster."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from math import inf

import numpy as np
from joblib import Parallel, cpu_count, delayed, parallel_config
from rich.console import Console
from rich.progress import track

from lmm_moments.errors import InputError, require
from lmm_moments.simulation.scenarios import Outcome, Scenario

_BATCH = 25
_PATIENCE = 10
"""Seconds to wait for a Dask scheduler, and then for its first worker."""


@dataclass(frozen=True)
class Run:
    """Each replication has its own seed, so the numbers do not depend on who computes it."""

    replications: int
    seed: int
    jobs: int
    scheduler: str | None
    progress: bool

    def __post_init__(self) -> None:
        check_count("replications", self.replications, least=2, most=10**7)
        check_count("seed", self.seed, least=0)
        if self.jobs != -1:
            check_count("jobs (or -1 for every core)", self.jobs, least=1, most=4096)

    def replicate(self, scenarios: Sequence[Scenario]) -> list[list[Outcome]]:
        starts = range(0, self.replications, _BATCH)
        tasks = (
            delayed(scenario.replicate)(self._seeds(number, start))
            for number, scenario in enumerate(scenarios)
            for start in starts
        )
        console = Console(stderr=True)
        with self._backend():
            batches = list(
                track(
                    Parallel(return_as="generator")(tasks),
                    "Simulating",
                    total=len(scenarios) * len(starts),
                    console=console,
                    transient=True,
                    disable=not (self.progress and console.is_terminal),
                )
            )
        firsts = range(0, len(batches), len(starts))
        return [list(chain(*batches[first : first + len(starts)])) for first in firsts]

    def _seeds(self, scenario: int, start: int) -> list[np.random.SeedSequence]:
        numbers = range(start, min(start + _BATCH, self.replications))
        return [np.random.SeedSequence(self.seed, spawn_key=(scenario, each)) for each in numbers]

    @contextmanager
    def _backend(self) -> Iterator[None]:
        if self.scheduler is None:
            jobs = min(self.jobs, cpu_count())
            with parallel_config("loky", n_jobs=jobs, initializer=_leave_ctrl_c_to_the_parent):
                yield
            return
        distributed = require("distributed", "dask")
        try:
            client = distributed.Client(self.scheduler, timeout=_PATIENCE)
        except (OSError, ValueError) as problem:
            raise InputError(
                f"cannot reach a Dask scheduler at {self.scheduler}: {problem}"
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                raise InputError(
                    f"the Dask cluster at {self.scheduler} has had no worker for {_PATIENCE} "
                    "seconds; start one with `dask worker ADDRESS`"
                ) from None
            with parallel_config("dask", n_jobs=-1):
                yield


def check_count(name: str, value: object, least: int, most: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}")
    if value > most:
        raise InputError(f"{name} is past the limit, {most:,}")


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
