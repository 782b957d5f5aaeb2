from functools import reduce

import numpy as np
import pytest

from app.methods.pipe_cost.simulation.streaming import MOST_BINS, Histogram, Moments

SHARES = [0.01, 0.05, 0.5, 0.95, 0.99]
SAMPLES = {
    "narrow": lambda rng: rng.normal(1e12, 1, 100_000),
    "long tail": lambda rng: rng.lognormal(0, 3, 100_000),
    "mostly zero": lambda rng: rng.exponential(1, 100_000) * (rng.random(100_000) < 0.3),
    "few values": lambda rng: rng.poisson(3, 100_000) * 0.1,
}


@pytest.fixture(params=SAMPLES)
def values(request):
    return SAMPLES[request.param](np.random.default_rng(0))


def test_merged_moments_are_those_of_the_whole(values):
    merged = reduce(Moments.merge, map(Moments.of, np.split(values, [1, 500, 70_000])))
    assert merged.mean == pytest.approx(values.mean(), rel=1e-13)
    assert merged.sd == pytest.approx(values.std(ddof=1), rel=1e-6)


def test_merged_percentiles_are_far_finer_than_their_sampling_error(values):
    merged = reduce(Histogram.merge, map(Histogram.of, np.split(values, [1, 500, 70_000])))
    found = merged.quantiles(SHARES)
    below, above = (np.quantile(values, np.add(SHARES, slack)) for slack in (-1e-4, 1e-4))
    assert ((below <= found) & (found <= above)).all()
    assert len(merged.bins) <= MOST_BINS
    assert (merged.least, merged.greatest) == (values.min(), values.max())


def test_a_histogram_does_not_depend_on_how_its_values_were_batched(values):
    whole, merged = (
        Histogram.of(values),
        reduce(Histogram.merge, map(Histogram.of, np.split(values[::-1], 20))),
    )
    np.testing.assert_array_equal([whole.bins, whole.counts], [merged.bins, merged.counts])
