"""A page of another site must not make a change through the user's browser."""

import hashlib
import hmac
from collections.abc import Mapping

from app.errors import ForbiddenError

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def token_for(secret: str) -> str:
    """Every server derives the same token from the cookie, and the token does not give the cookie away."""
    return hmac.new(secret.encode(), b"cross-site token", hashlib.sha256).hexdigest()


def check_token(method: str, headers: Mapping[bytes, bytes], token: str) -> None:
    """A browser attaches its cookie whoever asks, but only the service's own pages can read the token."""
    if method not in _SAFE_METHODS and not hmac.compare_digest(
        headers.get(b"x-csrf-token", b""), token.encode()
    ):
        raise ForbiddenError(
            "This change did not come from a page of the present session. Reload the page. "
            "A program must send its key as `Authorization: Bearer KEY`."
        )


def check_without_keys(method: str, headers: Mapping[bytes, bytes]) -> None:
    """`check_local` has judged any Origin. Where something has removed it, the browser still tells."""
    is_foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
    if method not in _SAFE_METHODS and is_foreign and not headers.get(b"origin"):
        raise ForbiddenError("A page of another site may not make changes here. Use Mainsplan's own pages.")
