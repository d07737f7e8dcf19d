"""What a search for the number of bands records, and a result shows."""

from typing import NamedTuple


class SearchStep(NamedTuple):
    """The best fit with one number of bands, as `fit_auto` saw it."""

    bands: int
    chi2: float
    criterion: float
    misfit: float
