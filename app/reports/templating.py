"""Jinja as the reports and the pages both use it."""

from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined

from app.reports.formats import heading, number, shorten
from app.wording import counted


def make_environment(package: str, **filters: Callable[..., object]) -> Environment:
    """For the package's folder `templates`, with its own filters beside the common ones."""
    environment = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(filters, counted=counted, heading=heading, number=number, shorten=shorten)
    return environment
