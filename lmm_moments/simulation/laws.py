"""Laws for the effect, the error and the group sizes."""

import re
import warnings
from dataclasses import dataclass
from math import comb, inf, isfinite, nan
from typing import Any, Self

import numpy as np
from scipy import stats

from lmm_moments.errors import InputError, check_choice
from lmm_moments.samples import Floats, Indices

_ALIASES = {"t(8)": "t8", "t": "t8", "exponential": "gamma"}
_SIZES = re.compile(r"(\d{1,7})|(?:(\d{1,7})\+)?poisson\((\d{1,7}(?:\.\d*)?)\)")


def _paper_laws() -> dict[str, Any]:
    return {"normal": stats.norm(0, 0.5), "t8": stats.t(8, 0, 0.5), "gamma": stats.expon(0, 0.5)}


@dataclass(frozen=True)
class Law:
    """A SciPy distribution, moved to mean zero."""

    name: str
    distribution: Any
    mean: float

    @classmethod
    def of(cls, law: Any) -> Self:
        if isinstance(law, str):
            name, laws = _ALIASES.get(law.lower(), law.lower()), _paper_laws()
            check_choice("law", name, laws)
            distribution = laws[name]
        else:
            name, distribution = _describe(law), law
        if not isfinite(mean := _mean(distribution)):
            raise InputError(f"the law {name} has no mean, and the model needs mean zero")
        return cls(name, distribution, mean)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return _sample(self.distribution, count, random) - self.mean

    def moment(self, order: int) -> float:
        """The central moment; not finite if the law has none of this order."""
        law = self.distribution
        if hasattr(law, "sample"):
            return float(law.moment(order, kind="central"))
        if order > _tail_index(law) - 0.01:  # SciPy would give a finite figure all the same
            return nan if order % 2 else inf
        law = _at_the_origin(law)
        raw = [1.0, *(float(law.moment(k)) for k in range(1, order + 1))]
        return sum(comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))

    def shape(self) -> dict[str, float]:
        variance = self.moment(2)
        spread = variance**0.5 if variance > 0 else nan
        return {
            "skewness": self.moment(3) / spread**3,
            "excess_kurtosis": self.moment(4) / spread**4 - 3,
        }


@dataclass(frozen=True)
class Sizes:
    """`least` plus a draw from `extra`. A group of size 0 is simply absent."""

    name: str
    least: int
    extra: Any = None

    @classmethod
    def of(cls, sizes: Any) -> Self:
        if hasattr(sizes, "rvs") or hasattr(sizes, "icdf"):
            _mean(sizes)
            return cls(_describe(sizes), 0, sizes)
        match = _SIZES.fullmatch(str(sizes).lower().replace(" ", ""))
        if not match:
            raise InputError(f"sizes reads like '6', 'poisson(5)' or '4+poisson(5)'; got {sizes!r}")
        fixed, least, mean = match.groups()
        if fixed and int(fixed) < 2:
            raise InputError(f"groups need 2 members or more; sizes is {fixed}")
        return cls(match[0], int(fixed or least or 0), mean and stats.poisson(float(mean)))

    def draw(self, count: int, random: np.random.Generator) -> Indices:
        sizes = self.least + (_sample(self.extra, count, random) if self.extra else np.zeros(count))
        if (sizes < 0).any() or (sizes % 1).any():
            raise InputError(f"group sizes must be whole numbers, 0 or more, unlike {self.name}")
        return sizes.astype(np.intp)


def _tail_index(law: Any) -> float:
    """The power at which the tails fall, from two far quantiles. Moments exist only below it."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        near, far = np.abs(
            [[law.ppf(tail), law.isf(tail)] - law.median() for tail in (1e-30, 1e-60)]
        )
        indices = np.log(1e30) / np.log(far / near)
    return float(min(indices[indices > 0], default=inf))


def _at_the_origin(law: Any) -> Any:
    """Central moments come from raw ones, which a large `loc` would swamp."""
    if not hasattr(law, "dist"):
        return law
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return law.dist(**{**dict(zip(names, law.args, strict=False)), **law.kwds, "loc": 0})


def _sample(distribution: Any, count: int, random: np.random.Generator) -> Floats:
    if hasattr(distribution, "rvs"):
        return np.asarray(distribution.rvs(size=count, random_state=random), dtype=np.float64)
    return np.asarray(distribution.sample(count, rng=random), dtype=np.float64)


def _mean(distribution: Any) -> float:
    try:
        if hasattr(distribution, "rvs") or hasattr(distribution, "icdf"):
            return float(distribution.mean())
    except TypeError:
        pass
    raise InputError(
        "a law is a name or a SciPy distribution with its parameters, such as "
        f"scipy.stats.laplace(scale=2); got {distribution!r:.60}"
    )


def _describe(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return getattr(distribution, "name", None) or " ".join(str(distribution).split())
    named = (f"{key}={value}" for key, value in distribution.kwds.items())
    return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *named])})"
