"""The names that users give to their networks and jobs."""

from typing import Annotated

from pydantic import AfterValidator, Field

from app.parsing import shown


def _one_line(text: str) -> str:
    if not text.strip() or not text.strip().isprintable():
        raise ValueError(f"{shown(text)} cannot be a name. Give one line of text that is not blank.")
    return text.strip()


Label = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Id = Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,64}$")]
