"""How far reml's shapes move because the matrix J of its equations is sampled."""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.lmer import growth, pupils, ratings, table, trials
from benchmarks.sampling import row
from benchmarks.sampling import table as heading
from lmm_moments import fit
from lmm_moments.estimation.reml.estimators import means

_MANY_PASSES = 150


def _designs() -> Iterator[tuple[str, str, pd.DataFrame]]:
    small_classes = growth(60_000, 40)
    small_classes["b"] = np.random.default_rng(1).integers(20, size=60_000) + 20 * small_classes.a
    yield "3,000 rows in groups of 30", "(x | a)", growth(3000, 30)
    yield "200,000 rows in groups of 10", "(x | a)", growth(200_000, 10)
    yield "100,000 rows in 50 groups", "(x | a)", growth(100_000, 2000)
    yield "a nest of 7,000 rows", "(x | a/b)", pupils()
    yield "a nest of 60,000 rows, about 2 in a group", "(x | a) + (1 | b)", small_classes
    yield "13,000 rows, 45 by 600", "(x | a) + (x | b)", trials()
    yield "30,000 rows, 250 by 180", "(1 | a) + (1 | b)", table(30_000)
    yield "73,000 rows, 3,000 by 1,100", "(1 | a) + (1 | b)", ratings()


def _largest_move(formula: str, data: pd.DataFrame) -> float:
    """In standard errors, among all the skewnesses and kurtoses."""

    def shapes() -> pd.DataFrame:
        return fit(formula, data).tidy().query("term in ('skewness', 'excess_kurtosis')")

    usual = shapes()
    with patch.object(means, "_most_passes", lambda *_: _MANY_PASSES):
        closer = shapes()
    return float(((usual.estimate - closer.estimate).abs() / closer.std_error).max())


def main() -> None:
    heading("The largest move of a shape", "design", "effects", "equal variances", "unequal")
    for name, effects, data in _designs():
        random, count = np.random.default_rng(2), data.b.max() + 1
        effect = random.exponential(size=count)[data.b]
        equal = data.assign(y=data.y + effect)
        noise = (random.exponential(size=len(data)) - 1) * effect
        unequal = data.assign(y=equal.y + noise)
        moves = [_largest_move(f"y ~ x + {effects}", each) for each in (equal, unequal)]
        row(name, "`{}`".format(effects.replace("|", "\\|")), *(f"{x:.3f}" for x in moves))


if __name__ == "__main__":
    main()
