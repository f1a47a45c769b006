"""One HTTP request, on the standard library: importing requests takes longer than most evaluators run."""

from __future__ import annotations

from .lazy import http_client, json, urllib_parse
from .settings import COMPANY_HOSTNAME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class ServiceError(Exception):
    """A service gave no usable answer. Helpers raise it where "nothing there" could be mistaken for a finding."""


class Response:
    """The part of a requests.Response that evaluators use."""

    def __init__(self, request: str, status_code: int, content: bytes) -> None:
        self._request = request
        self.status_code = status_code
        self.content = content
        self.ok = status_code < 400

    def __bool__(self) -> bool:
        return self.ok

    @property
    def text(self) -> str:
        return self.content.decode(errors="replace")

    def json(self) -> Any:
        try:
            return json.loads(self.content)
        except ValueError:
            raise self.as_error() from None

    def raise_for_status(self) -> None:
        if not self.ok:
            raise self.as_error()

    def as_error(self) -> ServiceError:
        return ServiceError(f"{self._request} answered {self.status_code}: {' '.join(self.text[:500].split())}")


def refuse_public_company_domain(hostname: str | None) -> None:
    """The default hostname is a real domain. Unless the container maps it, logins would go to a stranger."""
    if hostname != COMPANY_HOSTNAME:
        return
    with open("/etc/hosts", encoding="utf-8") as hosts:
        if not any(hostname in line.partition("#")[0].split() for line in hosts):
            raise ServiceError(f"{hostname} is not in /etc/hosts. Run bash /utils/init.sh, or set SERVER_HOSTNAME.")


def send(
    method: str, url: str, headers: dict[str, str] | None = None, body: bytes | None = None, timeout: float = 60
) -> Response:
    """Raises ServiceError if the server cannot be reached or says that it is broken."""
    parts = urllib_parse.urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ServiceError(f"{url!r} is not an http:// or https:// address")
    refuse_public_company_domain(parts.hostname)
    request = f"{method} {url}"
    connect = http_client.HTTPSConnection if parts.scheme == "https" else http_client.HTTPConnection
    connection = connect(parts.netloc, timeout=timeout)
    try:
        connection.request(method, parts.path + (f"?{parts.query}" if parts.query else ""), body, headers or {})
        answer = connection.getresponse()
        response = Response(request, answer.status, answer.read())
    except (OSError, http_client.HTTPException) as cause:
        raise ServiceError(f"{request} got no answer: {cause}") from None
    finally:
        connection.close()
    if response.status_code >= 500:
        raise response.as_error()
    return response


def post_json(url: str, data: Any, headers: dict[str, str], timeout: float = 60) -> Response:
    return send("POST", url, {**headers, "Content-Type": "application/json"}, json.dumps(data).encode(), timeout)
