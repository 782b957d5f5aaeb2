"""The times that a cron expression names in a time zone."""

import functools
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from app.errors import InputError
from app.parsing import shown

_zones = functools.cache(available_timezones)


def check(cron: str, timezone: str, now: float) -> None:
    if timezone not in _zones():
        raise InputError(
            f"timezone is {shown(timezone)}. Use an IANA name, such as Europe/London or UTC.",
            "/timezone",
        )
    try:
        if len(cron.split()) != 5 or not cron.isascii() or not cron.isprintable():
            raise CronSimError("It needs five fields")
        if next(times_after(cron, timezone, now), None) is None:
            raise CronSimError("That time never comes")
    except (CronSimError, ValueError) as refusal:
        raise InputError(
            f"cron is {shown(cron)}. {refusal}. Write minute, hour, day, month and weekday, "
            'such as "30 2 * * MON".',
            "/cron",
        ) from None


def times_after(cron: str, timezone: str, moment: float) -> Iterator[float]:
    """Strictly rising. A fixed time that the clocks skip comes as they jump; one they repeat comes once."""
    for time in CronSim(cron, datetime.fromtimestamp(moment, ZoneInfo(timezone))):
        # Within a repeated hour, cronsim offers the first pass again.
        if time.timestamp() > moment:
            moment = time.timestamp()
            yield moment
