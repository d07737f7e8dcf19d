"""Properties of the normal distribution."""

MEDIAN_SIZE = 0.6745  # the median of |z| for normal z of unit variance
