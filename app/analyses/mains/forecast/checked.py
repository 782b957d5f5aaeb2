"""A forecast's settings, resolved against the network before any work is accepted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from app.analyses.common.columns import find_column
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.mains.history import Timeline, code_text, find_material, has_ages, in_service, read_timeline
from app.errors import InputError
from app.intake.network import Network
from app.methods.mains.forecast.history import Indices
from app.methods.mains.forecast.selection import MOST_PIPES

_STILL_LAID = ["pvc", "polyethylene", "ductile_iron"]


@dataclass(frozen=True)
class CheckedForecast:
    """A network that can be forecast, with the settings resolved against it."""

    network: Network
    timeline: Timeline
    material: Indices
    """Each pipe's place in `materials`."""
    materials: list[str]
    new_material: int | None
    extra_columns: list[pl.Series]
    """Each once, under the register's own header."""
    use_geometry: bool
    backtest_years: int | None
    fit_seconds: float
    """Roughly what one fit takes on one core."""
    ageing: dict[str, float]

    @property
    def seconds(self) -> float:
        """For the work limits: the fit and its back-test, with room for a hard case."""
        return 2 + 10 * self.fit_seconds


def check_forecast(network: Network, settings: ForecastSettings, pointer: str = "") -> CheckedForecast:
    """Raises InputError if `network` cannot be forecast. `pointer` is the settings' place in the request."""
    timeline = read_timeline(network)
    if not network.pipes.select(in_service(timeline).any()).item():
        raise InputError(
            f"Every pipe was retired by {timeline.start}, so there is nothing to forecast. Check the "
            "register's column of retirement dates.",
            "/network_id",
        )
    found = [
        find_column(network.pipe_columns, name, f"{pointer}/extra_columns/{index}")
        for index, name in enumerate(settings.extra_columns)
    ]
    material, materials = code_text(network.pipes["material"])
    named = settings.new_material or (None if has_ages(network) else _usual_new_material(network.pipes))
    new_material = None if named is None else find_material(named, materials, f"{pointer}/new_material")
    log_years = (timeline.start - timeline.first_day).days / 365.25
    if settings.backtest_years is not None and settings.backtest_years > log_years - 0.99:
        raise InputError(
            f"A back-test of {settings.backtest_years} years leaves less than one of the log's "
            f"{log_years:.1f} to learn from. Ask for fewer years, or leave this out.",
            f"{pointer}/backtest_years",
        )
    pipes, columns = network.pipes.height, len(settings.extra_columns)
    work = 4e-6 * pipes + 2e-5 * min(pipes, MOST_PIPES) * (1 + columns / 4) + 1e-6 * network.breaks.height
    checked = CheckedForecast(
        network=network,
        timeline=timeline,
        material=material,
        materials=materials,
        new_material=new_material,
        extra_columns=list({column.name: column for column in found}.values()),
        use_geometry=settings.use_geometry,
        backtest_years=settings.backtest_years,
        fit_seconds=work * (1 + columns / 4) * max(1, log_years / 40),
        ageing={},
    )
    return replace(checked, ageing=check_ageing(checked, settings.ageing, f"{pointer}/ageing"))


def check_ageing(checked: CheckedForecast, shapes: Mapping[str, float], pointer: str) -> dict[str, float]:
    """The shapes under the register's own names for the materials."""
    if shapes and not has_ages(checked.network):
        raise InputError(
            "Ageing cannot be set, because the register has no dates laid and so no pipe has an age. Leave "
            "this out, or upload the register with its dates.",
            pointer,
        )
    resolved: dict[str, float] = {}
    for name, shape in shapes.items():
        place = f"{pointer}/{name.replace('~', '~0').replace('/', '~1')}"
        material = checked.materials[find_material(name, checked.materials, place)]
        if resolved.setdefault(material, shape) != shape:
            raise InputError(
                f"{name!r} is given twice, as {resolved[material]} and {shape}. Keep one.", place
            )
    return resolved


def _usual_new_material(pipes: pl.DataFrame) -> str:
    """Without dates: the commonest of the materials that are still laid, or failing those of any."""
    material = pl.col("material")
    lengths = pipes.group_by("material").agg(pl.col("length_m").sum().round_sig_figs(9))
    ranked = lengths.sort(material.is_in(_STILL_LAID), material != "unknown", "length_m", "material")
    return str(ranked["material"][-1])
