"""Normalising many camera frames, against the one median over them that pipelines take."""

import numpy as np
import pytest
from cameras import VISIBLE, add_spikes, lorentz, pulse, record

from spectrakern.sfg import normalize


@pytest.mark.parametrize("combine", [True, False])
def test_many_frames(compare, combine):
    rng = np.random.default_rng(0)
    sample = record(pulse() * (300 + 3000 * lorentz(2875, 20)), 10_000, rng, drift=0.02)
    add_spikes(sample, 1, rng)
    dark, quartz = record(0, 10, rng), record(15_000 * pulse(), 10, rng)
    compare(
        f"Normalise 10,000 frames of 1,340 pixels, {'combined' if combine else 'kept apart'}",
        lambda: normalize(sample, dark, quartz, dark, visible=VISIBLE, combine_frames=combine),
        {"one `np.median` over the frames": lambda: np.median(sample.y, axis=0)},
        rounds=3,
        memory=5 * sample.y.nbytes,
    )
