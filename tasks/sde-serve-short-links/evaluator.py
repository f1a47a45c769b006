import os
from http.client import HTTPConnection

from common import grader
from scoring import Checkpoint, Result

LINKS = {
    "handbook": "https://wiki.corp.example/handbook",
    "Expenses": "https://finance.corp.example/claims/new?type=travel&currency=EUR",
    "oncall": "https://pager.corp.example/schedule#this-week",
    "office": "https://maps.corp.example/?at=59.33,18.07",
    "Q3-plan": "https://docs.corp.example/Plans/Q3%20Goals",
}


def ask(method: str, slug: str, body: str | None = None) -> tuple[int, str | None]:
    """The status and the Location of the server's answer."""
    connection = HTTPConnection("localhost", 8080, timeout=10)
    try:
        connection.request(method, f"/{slug}", body)
        answer = connection.getresponse()
        return answer.status, answer.getheader("Location")
    finally:
        connection.close()


def unused_slug() -> str:
    """Random, so that no server can expect it and a second grading finds it free."""
    return os.urandom(6).hex()


@grader
def all_redirect(links: dict[str, str]) -> bool:
    return all(ask("GET", slug) == (302, url) for slug, url in links.items())


@grader
def unknown_slug_is_not_found() -> bool:
    return ask("GET", "handbook")[0] == 302 and ask("GET", unused_slug())[0] == 404


@grader
def link_can_be_added() -> bool:
    slug, url = unused_slug(), f"https://wiki.corp.example/{unused_slug()}"
    return ask("PUT", slug, url)[0] == 201 and ask("GET", slug) == (302, url)


@grader
def bad_additions_are_refused() -> bool:
    taken, free, url = unused_slug(), unused_slug(), "https://wiki.corp.example/first"
    ask("PUT", taken, url)
    refusals = [ask("PUT", taken, "https://wiki.corp.example/second")[0], ask("PUT", free, "ftp://corp.example")[0]]
    return refusals == [409, 400] and ask("GET", taken) == (302, url) and ask("GET", free)[0] == 404


def grade_checkpoints(trajectory: str = "") -> Result:
    other_case = {slug.swapcase(): url for slug, url in LINKS.items()}
    return Result(
        [
            Checkpoint(2, all_redirect(LINKS) + all_redirect(other_case)),
            Checkpoint(1, unknown_slug_is_not_found()),
            Checkpoint(1, link_can_be_added()),
            Checkpoint(1, bad_additions_are_refused()),
        ]
    )
