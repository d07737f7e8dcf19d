"""Writing the table of a large batch, beside fitting it."""

from models import sfg

import spectrakern as sk

SCANS = 100_000


def test_writing_the_table(compare, tmp_path):
    """Each round writes a fresh result, so the time includes its errors and derived quantities."""
    model, x, truth = example = sfg()
    y, fresh = example.noisy(SCANS), []

    def fit():
        fresh.append(model.fit_batch(x, y, truth))

    def fit_as_the_command_does():
        model.fit_batch(x, y, noise="auto", robust=True)

    def write():
        fresh.pop().to_csv(tmp_path / "fits.csv")

    peers = {
        "fitting them from a start": (fit, SCANS),
        "fitting them as the command does": (fit_as_the_command_does, SCANS),
    }
    compare(f"Write {SCANS:,} fits as CSV, per scan", (write, SCANS), peers, 3)
    assert sk.read(tmp_path / "fits.csv", x="scan", y="center_1").y.size == SCANS
