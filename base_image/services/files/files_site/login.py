"""The share's one login, and the browsers that have given it."""

import base64
import os
import re
from pathlib import Path

from .exchange import Request

USERNAME, _, PASSWORD = Path("/srv/users").read_text().removesuffix("\n").partition(":")
BASIC = base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode()
SESSIONS = Path("/srv/state/sessions")
COOKIE = "files_session"


def is_logged_in(request: Request) -> bool:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    return (scheme.lower(), credentials) == ("basic", BASIC) or _session_of(request) is not None


def begin_session() -> str:
    """Returns the cookie to set."""
    token = os.urandom(24).hex()
    (SESSIONS / token).touch()
    return f"{COOKIE}={token}; Path=/; HttpOnly; SameSite=Lax"


def end_session(request: Request) -> str:
    """Returns the cookie to set."""
    if session := _session_of(request):
        session.unlink(missing_ok=True)
    return f"{COOKIE}=; Path=/; Max-Age=0"


def _session_of(request: Request) -> Path | None:
    token = request.cookie(COOKIE)
    return SESSIONS / token if re.fullmatch("[0-9a-f]{48}", token) and (SESSIONS / token).exists() else None
