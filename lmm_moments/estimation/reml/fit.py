"""The fit of any of lme4's designs, by the paper's statistics on REML's weighted residuals."""

from dataclasses import dataclass
from functools import partial
from math import log

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.estimation.common.design.blocks import Blocks, centre_in_groups
from lmm_moments.estimation.common.design.layout import Layout
from lmm_moments.estimation.common.diagnostics.response import describe
from lmm_moments.estimation.common.diagnostics.variance_shares import variance_shares
from lmm_moments.estimation.common.diagnostics.verdicts import verdicts_on
from lmm_moments.estimation.common.options import Options
from lmm_moments.estimation.reml.design.condensed import condensed
from lmm_moments.estimation.reml.design.limits import check_identified, check_size
from lmm_moments.estimation.reml.design.mixed import design_of
from lmm_moments.estimation.reml.diagnostics.checks import findings
from lmm_moments.estimation.reml.diagnostics.notes import RemlNotes
from lmm_moments.estimation.reml.estimators.cumulants import Cumulants
from lmm_moments.estimation.reml.inference.components import RemlComponents
from lmm_moments.estimation.reml.inference.predictions import RemlPredictions
from lmm_moments.estimation.reml.inference.satterthwaite import gls_coefficients
from lmm_moments.estimation.reml.progress import Progress
from lmm_moments.estimation.reml.regression.search import Optimum, maximize
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.estimation.reml.threads import borrowed_cores, in_threads
from lmm_moments.results.records import INTERCEPT, Pairs
from lmm_moments.results.result import Details, Result
from lmm_moments.samples import Sample


@dataclass(frozen=True)
class Variances:
    """REML's variances and weighted residuals: the part of a fit that lme4 also computes."""

    optimum: Optimum
    weighted: Weighted

    @property
    def criterion(self) -> float:
        """Minus twice the restricted log likelihood, up to a constant that no response changes."""
        point = self.optimum.point
        return point.criterion + point.degrees_of_freedom * point.design.fixed.exponent * log(4)

    def converged(self) -> Weighted:
        if not self.optimum.converged:
            raise InputError(
                "the search for the variances did not converge; try fewer random slopes"
            )
        return self.weighted


def find_variances(sample: Sample) -> Variances:
    design = design_of(sample)
    check_size(design)
    with Progress() as progress, borrowed_cores(design.is_worth_threads):
        shorter = condensed(design)
        check_identified(shorter)
        optimum = maximize(shorter, progress.counter("Finding the variances: round"))
        progress.say("Weighting the residuals")
        optimum = optimum.carried_to(design)
        return Variances(optimum, Weighted.at(optimum.point))


def fit_reml(
    sample: Sample, options: Options, formula: str | None, variances: Variances | None = None
) -> Result:
    variances = variances or find_variances(sample)
    optimum, weighted, design = variances.optimum, variances.weighted, variances.weighted.design
    with Progress() as progress, borrowed_cores(design.is_worth_threads):
        cumulants = Cumulants(weighted, progress.counter("Setting up the equations: step"))
        components = RemlComponents(cumulants, options.is_extended)
        progress.say("Testing the components")
        report = partial(components.reported, orders=options.orders)
        reported = in_threads(report, components.places)
        progress.say("Checking the model")
        found = findings(cumulants, components.sums)
        associations = list(components.associations())

    response = describe(sample, partial(_blocks, sample))
    notes = RemlNotes(sample, response, cumulants, reported, found, optimum)
    noted = list(notes.on_the_model())
    covariances = Pairs({each.between: each.covariance for each in associations})
    terms = [x.source for x in design.terms]
    verdicts = verdicts_on(reported, variance_shares(reported, noted, terms, covariances), noted)
    details = Details(
        formula,
        counts={level.name: level.count for level in design.levels},
        predictions=RemlPredictions.of(weighted),
        notes=[*noted, *notes.on_the_components(verdicts)],
        verdicts=verdicts,
        is_nest=not design.crossed,
    )
    names = [INTERCEPT, *sample.names] if sample.has_intercept else sample.names
    coefficients = gls_coefficients(cumulants.systems[2], options.is_extended)
    *effects, error = reported
    return Result(
        method=options.method,
        n_obs=len(sample.y),
        n_groups=design.levels[0].count,
        n_dropped=sample.n_dropped,
        coefficients=dict(zip(names, coefficients, strict=True)),
        effects={each.fit.name: each.estimates for each in effects},
        error=error.estimates,
        notes=[note.text for note in details.notes],
        icc=components.icc(),
        checks=found.checks,
        slopes=options.slopes,
        intervals=options.intervals,
        _details=details,
        covariances=covariances,
        correlations=Pairs({each.between: each.correlation for each in associations}),
    )


def _blocks(sample: Sample) -> Blocks:
    """The rows, grouped by all the levels at once, so that duplicate rows share a group."""
    labels = [each for term in sample.terms for each in term.labels]
    blocks, _ = centre_in_groups(sample, Layout.of(labels), np.zeros(len(sample.names) + 1))
    return blocks
