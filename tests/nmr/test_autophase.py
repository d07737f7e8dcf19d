from dataclasses import replace

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.nmr import simulate, spectrum

WIDTH, POINTS = 3000.0, 4096


def multiplets(rng, count, span=(-0.35, 0.35)):
    """Return the frequency, amplitude and width of each line of leaning doublets of doublets."""
    lines = []
    for centre in rng.uniform(*span, count) * WIDTH:
        group = [(centre, rng.uniform(0.3, 3), rng.uniform(0.8, 2.5))]
        for _ in range(rng.integers(3)):
            coupling, lean = rng.uniform(2, 12), rng.uniform(-0.15, 0.15)
            group = [
                (frequency + side * coupling / 2, amplitude * (1 + side * lean) / 2, width)
                for frequency, amplitude, width in group
                for side in (-1, 1)
            ]
        lines += group
    return np.transpose(lines)


def phase_at(pair, frequency):
    return pair[0] + pair[1] * (0.5 - frequency / WIDTH)


def misphased(lines, pair, **options):
    phase = phase_at(pair, lines[0])
    return simulate(*lines, phase=phase, spectral_width=WIDTH, points=POINTS, **options)


def miss(fid, pair, lines):
    """Return the RMS phase error over the lines, in degrees."""
    found = spectrum(fid, phase="auto").meta["phase"]
    angle = (phase_at(np.subtract(found, pair), lines[0]) + 180) % 360 - 180
    return np.sqrt(np.average(angle**2, weights=np.abs(lines[1])))


def random_case(kind, seed):
    rng = np.random.default_rng(seed)
    pair = rng.uniform(-180, 180), rng.uniform(-300, 300)
    lines = multiplets(rng, 50, (-0.1, 0.25)) if kind == "crowded" else multiplets(rng, 10)
    if kind == "broad":
        lines[2] *= 15
    if kind == "inverted":
        lines[1, lines[0] > np.quantile(lines[0], 0.75) + 20] *= -1
    fid = misphased(lines, pair, noise=0.3 if kind == "noisy" else 0.003, seed=rng)
    if kind == "solvent":
        fid.y[:] += misphased([rng.uniform(-200, 200), 200, 5], (rng.uniform(0, 360), 0)).y
    if kind == "baseline":
        fid.y[:4] += 4 * rng.normal(size=8).view(complex)
        fid.y[:] += 0.05 - 0.03j
    if kind == "shim":
        fid.y[:] *= 0.7 + 0.3 / (1 + 6j * fid.x)
    return fid, pair, lines


@pytest.mark.parametrize(
    "kind", ["plain", "crowded", "broad", "inverted", "noisy", "solvent", "baseline", "shim"]
)
@pytest.mark.filterwarnings("ignore:.*(both signs|out of phase)")
def test_random_spectra_are_phased(kind):
    misses = [miss(*random_case(kind, seed)) for seed in range(12)]
    assert np.median(misses) < 1.5
    assert max(misses) < 6


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-4, 1e-3, 0.1])
@pytest.mark.parametrize("frequency", [700, 0, [-307, -300]])
def test_a_lone_line_or_doublet_gets_no_first_order_phase(frequency, noise):
    fid = simulate(frequency, 1, 2, phase=-130, spectral_width=WIDTH, noise=noise, seed=0)
    assert spectrum(fid, phase="auto").meta["phase"] == pytest.approx((-130, 0), abs=5)


def test_a_single_channel_is_phased_on_its_positive_half():
    lines = np.array([[200, 700, 1200], [1, 1, 1], [2, 2, 2]])
    assert miss(misphased(lines, (70, 40), detection="single"), (70, 40), lines) < 1


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_does_not_matter(scale):
    fid, pair, lines = random_case("plain", 0)
    scaled = replace(fid, y=fid.y * scale)
    assert miss(scaled, pair, lines) == pytest.approx(miss(fid, pair, lines), abs=1e-6)


def test_each_fid_of_a_stack_gets_its_own_phases_and_an_empty_one_a_warning():
    fids = [random_case("plain", seed)[0] for seed in range(2)]
    noise = simulate([], spectral_width=WIDTH, points=POINTS, noise=1, seed=0)
    stack = sk.Trace(noise.x, np.array([*(fid.y for fid in fids), noise.y, 0 * noise.y]))
    with pytest.warns(UserWarning, match="in 2 of 4 FIDs"):
        found = spectrum(stack).meta["phase"]
    alone = [spectrum(fid, phase="auto").meta["phase"] for fid in fids]
    np.testing.assert_allclose(found, [*alone, (0, 0), (0, 0)])


def test_unresolved_lines_give_a_warning():
    lines = multiplets(np.random.default_rng(0), 40, (-0.1, 0.1)) * [[1], [1], [150]]
    with pytest.warns(UserWarning, match="unreliable"):
        spectrum(misphased(lines, (50, 0), noise=0.01, seed=0), phase="auto")


def test_a_short_fid_is_refused():
    with pytest.raises(ValueError, match="at least 32 points"):
        spectrum(simulate(1, spectral_width=10, points=16), phase="auto")


@pytest.mark.parametrize("seed", range(6))
def test_two_groups_of_opposite_sign_are_not_forced_upright(seed):
    """As in DEPT-135, where half a turn between the groups would also bring them into phase."""
    rng = np.random.default_rng(seed)
    frequency = np.r_[rng.uniform(0.2, 0.22), rng.uniform(-0.36, -0.26, 5)] * WIDTH
    lines = np.array([frequency, [-1, 1, 1, 1, 1, 1], np.full(6, 1.5)])
    pair = rng.uniform(-180, 180), rng.uniform(-200, 200)
    with pytest.warns(UserWarning, match="overall sign is a choice"):
        assert miss(misphased(lines, pair, noise=0.02, seed=rng), pair, lines) < 2


def test_a_measured_dept_agrees_with_its_stored_phases(measured):
    fid = sk.read(measured / "nmr" / "dept135.fid.dx")
    with pytest.warns(UserWarning, match="overall sign is a choice"):
        found = spectrum(fid, phase="auto")
    assert abs(np.corrcoef(found.y.real, spectrum(fid).y.real)[0, 1]) > 0.99


@pytest.mark.filterwarnings("ignore:.*(both signs|ambiguous)")
def test_a_slope_beyond_the_search_gives_a_warning():
    lines = multiplets(np.random.default_rng(0), 12)
    with pytest.warns(UserWarning, match="many lines out of phase"):
        spectrum(misphased(lines, (0, 2500), noise=0.003, seed=0), phase="auto")


@pytest.mark.filterwarnings("ignore:.*both signs")
def test_two_lines_that_leave_the_slope_open_give_a_warning():
    lines = np.array([[-750, 750], [1, 1], [2, 2]])
    with pytest.warns(UserWarning, match="ambiguous"):
        spectrum(misphased(lines, (0, 300), noise=0.01, seed=0), phase="auto")
