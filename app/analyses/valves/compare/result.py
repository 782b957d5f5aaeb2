"""The result of comparing valve maintenance options."""

from app.analyses.base import Result
from app.analyses.valves.policy import ValvePolicy
from app.schema import Output


class ValveIgnorance(Output):
    """The policy that a mistaken model recommends, and what it really costs."""

    name: str
    believed: ValvePolicy
    """The best policy under the mistaken model, with the rates that the model predicts."""
    actual: ValvePolicy | None
    """The same policy under the base case. `null` if the model recommends ever shorter intervals."""
    extra_cost_per_year: float | None
    """Over the best policy."""
    cost_of_ignorance_percent: float | None
    """The same, as a percentage of the best policy's cost."""


class ValvePrices(Output):
    """Three ways to pay for an option. Each is its break-even, with the others as given.

    `null` means that it pays at no price, unless `unlimited` names the field.
    """

    cost_per_year: float | None
    """The highest `cost_per_year`."""
    inspection_cost: float | None
    """The highest cost of one inspection, with the policy chosen afresh at that cost."""
    replacement_cost_factor: float | None
    """The highest multiple of the option's three replacement costs, likewise."""
    unlimited: list[str]
    """The prices at which it pays however high they are."""


class ValveInvestment(Output):
    name: str
    best: ValvePolicy
    """The best policy with the option. Its cost rate leaves out `cost_per_year`."""
    pays: bool
    saving_per_year: float
    """Against the base case's best policy, after `cost_per_year`. Negative for a loss."""
    saving_percent: float | None
    """`null` if the base case costs nothing."""
    loss_rate_change: float
    """The change in water not supplied, in m³ a year."""
    highest_price: ValvePrices


class ValveCompareResult(Result):
    base: ValvePolicy
    """The best policy as things are."""
    ignorance: list[ValveIgnorance]
    """The five standard mistaken models, then `assumed_models`."""
    options: list[ValveInvestment]
    """In the order given."""
    best_option: str | None
    """The name of the option that saves most, if any pays."""
