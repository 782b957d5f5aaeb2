import pytest

from app.analyses.pipe_cost.kiefer_wolfowitz.report import quoted_age
from app.wording import figure, joined, quantity, rough_figure, share_of


@pytest.mark.parametrize(
    ("value", "exact", "rough"),
    [
        (3.0, "3", "3"),
        (45.834, "45.83", "46"),
        (999.97, "1,000", "1,000"),
        (2_984_100, "2,984,100", "2.98 million"),
    ],
)
def test_figures(value, exact, rough):
    assert (figure(value), rough_figure(value)) == (exact, rough)


def test_nouns_agree_with_their_numbers():
    said = [quantity(value, "year") for value in (0, 1, 1.00001, 2.5, 1931.4, 123_456)]
    assert said == ["0 years", "1 year", "1 year", "2.5 years", "1,931 years", "123,456 years"]
    shares = [share_of(*pair, "valve") for pair in ((1, 1), (2, 2), (400, 400), (1, 12_000))]
    assert shares == ["the one valve", "both valves", "all 400 valves", "1 of the 12,000 valves"]


def test_lists():
    assert [joined(names) for names in ("a", "ab", "abc")] == ["a", "a and b", "a, b and c"]
    assert joined("abcdefgh") == "a, b, c, d, e, f and 2 more"


@pytest.mark.parametrize(
    ("age", "said"),
    [
        (3.6042, "3.61 years"),
        (50.001, "50.1 years"),
        (1.2501, "1.251 years"),
        (0.3, "0.3 years"),
        (1.0, "1 year"),
    ],
)
def test_a_best_age_is_never_rounded_down_past_a_drop(age, said):
    assert quoted_age(age) == said
