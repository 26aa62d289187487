"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from lmm_moments.errors import InputError
from lmm_moments.results import layout
from lmm_moments.results.causes import Cause, Explanation
from lmm_moments.results.curves import Predictions
from lmm_moments.results.flattening import json_record, tidy_rows
from lmm_moments.results.notes import Note, has_converged
from lmm_moments.results.plots import plot_shapes
from lmm_moments.results.records import (
    Component,
    Estimate,
    Pairs,
    Test,
)
from lmm_moments.results.summary import Summary
from lmm_moments.results.verdicts import Verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_KINDS = ("coefficient", "error", "model", "check", "covariance", "correlation")
"""What `tidy` has in its first column, besides the effects."""


KEPT_ROWS = 100_000
"""A result keeps its sample, and explains a finding unasked, up to this many rows."""


class Kept(Protocol):
    """The rows that a result keeps, and what can be worked out from them."""

    def explanation(self, result: Result) -> Explanation: ...

    def residuals(self) -> pd.DataFrame: ...

    def predictions(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Details:
    """What the summary, the plot and the JSON need besides the estimates."""

    formula: str | None
    counts: dict[str, int]
    """Each level's number of groups."""
    predictions: Predictions
    notes: list[Note]
    verdicts: list[Verdict]
    """Each effect's, and then the error's."""
    is_nest: bool = True
    kept: Kept | None = None


@dataclass(frozen=True, repr=False)
class Result:
    """A fitted model, as `fit`, `fit_arrays` and `refit` return it.

    Attributes
    ----------
    method : str
        The method that gave the estimates.
    n_obs, n_dropped : int
        The numbers of rows that were fitted, and that were dropped for a missing value.
    n_groups : int
        The number of outermost groups.
    coefficients : dict of str to Estimate
        The fixed coefficients, by name.
    effects : dict of str to Component
        Each random effect, outermost first. An intercept has its level's name, and a random slope
        is named as in ``"x | g"``. A component has `moments`, `skewness`, `excess_kurtosis` and
        `normality`.
    effect : Component
        The first of the `effects`.
    error : Component
        The error.
    notes : list of str
        The warnings and remarks. They say which estimates deserve little trust, and why.
    icc : Estimate
        The intraclass correlation: the random effects' share of the variance.
    checks : dict of str to Test
        The `statistic` and `p_value` of each check of the model: ``size``, ``spread``,
        ``spread_with_effect`` and ``slopes``.
    slopes, intervals : str
        The options that were used.
    covariances, correlations : dict of (str, str) to Estimate
        Of two effects in one random term. The names may come in either order.
    converged : bool
        Whether the search for the variances converged. Only the method reml has one.
    causes : list of Cause
        What the model may lack, or which few rows or groups carry a finding. There are at most
        three, with the likeliest first. They are found on first use, by fitting the model again.

    Examples
    --------
    >>> result = fit("lnmeddol ~ xage + (1 | zper)", load_example())
    >>> result.error.normality.p_value < 0.001
    True
    >>> print(result.summary())
    lnmeddol ~ xage + (1 | zper)
    15,737 rows in 5,457 groups; ...
    """

    method: str
    n_obs: int
    n_groups: int
    n_dropped: int
    coefficients: dict[str, Estimate]
    effects: dict[str, Component]
    error: Component
    notes: list[str]
    icc: Estimate
    checks: dict[str, Test]
    slopes: str
    intervals: str
    effect: Component = field(init=False)
    _details: Details = field(compare=False)
    covariances: Pairs = field(default_factory=Pairs)
    correlations: Pairs = field(default_factory=Pairs)

    def __post_init__(self) -> None:
        object.__setattr__(self, "effect", next(iter(self.effects.values())))

    @property
    def converged(self) -> bool:
        """Whether the search for the variances converged."""
        return has_converged(self._details.notes)

    @property
    def causes(self) -> list[Cause]:
        """The likely causes of a finding, with the likeliest first."""
        return list(self._kept().explanation(self).causes)

    def summary(self, full: bool = False, explain: bool | None = None) -> str:
        """Say which component is not normal, why that may be, and what to do next.

        If `full`, it gives every estimate. By default it searches for causes after a finding in up
        to 100,000 rows. `explain` says to search whatever was found, or not to search.
        """
        explained = self._explains(explain)
        summary = self._summary(self._causes_in_words() if explained else self._how_to_ask(explain))
        return layout.as_text(summary.full() if full else summary.brief())

    def residuals(self) -> pd.DataFrame:
        """One row for each row of the input, at REML's estimates. A dropped row holds NaN.

        `fitted` and `residual` are lme4's ``fitted`` and ``resid``. `marginal` is the response less
        the fixed terms alone, and `standardized` is the residual over its own standard deviation.
        """
        return self._kept().residuals()

    def predictions(self) -> pd.DataFrame:
        """Each group's BLUP of each effect, at REML's estimates: lme4's ``ranef``.

        The columns are `component`, `group`, `estimate` and `std_error`. The last is the
        conditional standard deviation, which takes the coefficients and the variances as known.
        """
        return self._kept().predictions()

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row for each estimate and each test."""
        import pandas as pd

        return pd.DataFrame(tidy_rows(self, level)).astype({"n_groups": "Int64"})

    def to_dict(self, explain: bool = False) -> dict[str, Any]:
        """Strict JSON: None stands for what cannot be estimated. `explain` adds the causes."""
        return json_record(self, explain)

    def plot(self, explain: bool | None = None) -> Figure:
        """Draw each component's shape, beside its Q-Q plot in the band of a normal component.

        Where the summary would explain, a last row shows the outliers and the leading cause.
        """
        found = self._explanation(explain)
        return plot_shapes(self._heading(), self._verdicts(), self._details.predictions, found)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return layout.as_text(self._summary(self._how_to_ask(None)).brief())

    def _repr_html_(self) -> str:
        return layout.as_html(self._summary(self._how_to_ask(None)).brief())

    @property
    def _has_a_finding(self) -> bool:
        return any(verdict.is_a_finding for verdict in self._details.verdicts)

    @property
    def _verdicts_by_name(self) -> dict[str, Verdict]:
        return dict(zip([*self.effects, "error"], self._details.verdicts, strict=True))

    def _kept(self) -> Kept:
        if self._details.kept is None:
            raise InputError(
                f"this needs the rows, which a result keeps only up to {KEPT_ROWS:,} of them "
                "unless it is told otherwise; fit again with keep_data=True"
            )
        return self._details.kept

    def _explains(self, explain: bool | None) -> bool:
        is_affordable = self._details.kept is not None and self.n_obs <= KEPT_ROWS
        return self._has_a_finding and is_affordable if explain is None else explain

    def _explanation(self, explain: bool | None) -> Explanation | None:
        found = self._explanation_or_reason() if self._explains(explain) else None
        return found if isinstance(found, Explanation) else None

    def _explanation_or_reason(self) -> Explanation | str:
        kept = self._kept()
        try:
            return kept.explanation(self)
        except InputError as problem:
            return f"No cause could be searched for, since that needs a fit by reml: {problem}."

    def _causes_in_words(self) -> str:
        found = self._explanation_or_reason()
        return found if isinstance(found, str) else "\n".join(found.lines(self._has_a_finding))

    def _how_to_ask(self, explain: bool | None) -> str:
        if explain is not None:
            return ""
        if self._explains(None):
            return "For the likely causes, and what to do next, call summary()."
        keep = "" if self._details.kept else "fit with keep_data=True and "
        wanted = "For the likely causes"
        if not self._has_a_finding:
            wanted = "The model may still lack a term or have correlated errors. To test that"
        return f"{wanted}, {keep}call summary(explain=True), or add --explain."

    def _components(self) -> dict[str, Component]:
        if list(self.effects) == list(self._details.counts) and len(self.effects) == 1:
            return {"effect": self.effect, "error": self.error}
        effects = {f"{x} effect" if x in _KINDS else x: each for x, each in self.effects.items()}
        return {**effects, "error": self.error}

    def _heading(self) -> str:
        estimated = "GLS" if self.slopes == "gls" else "within-group"
        formula = self._details.formula
        nested = [f"{count:,} groups of {name}" for name, count in self._details.counts.items()]
        groups = ", in ".join(reversed(nested)) if self._details.is_nest else " and ".join(nested)
        if len(nested) == 1:
            groups = f"{self.n_groups:,} groups"
        counts = f"{self.n_obs:,} rows in {groups}; {self.method} method; {estimated} coefficients"
        if self.intervals == "wald":
            counts += "; Wald intervals"
        return f"{' '.join(formula.split())}\n{counts}" if formula else counts

    def _verdicts(self) -> dict[str, Verdict]:
        return dict(zip(self._components(), self._details.verdicts, strict=True))

    def _summary(self, next_step: str) -> Summary:
        return Summary(
            self._heading(),
            self._verdicts(),
            self._details.notes,
            self.icc,
            self.correlations,
            self.covariances,
            self.coefficients,
            self.checks,
            next_step,
        )
