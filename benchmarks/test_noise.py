"""What the noise models and the warnings cost, beside a plain fit of the same scans."""

import numpy as np
import pytest
from models import EXAMPLES
from noises import in_counts, noisy
from sfg_peers import problem

SCANS = 5000
MODEL, X, WHITE, START = problem("Aa", scans=SCANS)
SFG = EXAMPLES["sfg-Aa"]


def work(model, x, scans, start, result="errors", **keywords):
    assert model.fit_batch(x, scans, start, **keywords).success.mean() > 0.99
    return (
        lambda: getattr(model.fit_batch(x, scans, start, threads=1, **keywords), result),
        len(scans),
    )


def nearby(truth):
    """A start like that of the other benchmarks: a tenth off, and the centres by a wavenumber."""
    return {k: v + 1 if k.startswith("center") else 1.1 * v for k, v in truth.items()}


@pytest.mark.parametrize("peak", [20, 1000])
def test_counts(compare, peak):
    model, x, truth = in_counts(SFG, peak)
    data = model, x, noisy("counts", model.evaluate(x, truth), SCANS), nearby(truth)
    compare(f"Poisson fit, peak of {peak}", work(*data, noise="poisson"), {"plain": work(*data)})


@pytest.mark.parametrize("kind", ["white", "spikes", "proportional", "edges", "smoothed"])
def test_estimated_noise(compare, kind):
    """Spikes slow a plain fit down, so their peer fits the same scans without them."""
    model, x, truth = SFG
    ours, plain = (
        (model, x, noisy(own, model.evaluate(x, truth), SCANS), nearby(truth))
        for own in (kind, "white" if kind == "spikes" else kind)
    )
    careful = work(*ours, noise="auto", robust=True)
    compare(f'"auto" with robust, {kind} noise', careful, {"plain": work(*plain)})


def test_flags(compare):
    assert np.mean(MODEL.fit_batch(X, WHITE, START).flagged) < 0.05
    data = MODEL, X, WHITE, START
    compare("Plain fit and its flags", work(*data, "flagged"), {"the fit alone": work(*data)})
