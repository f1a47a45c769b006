"""Hands a request to the part of the site that it is for."""

import re

from .exchange import Answer, Problem, Request, address, redirect
from .file_actions import files_app
from .file_pages import APP, FILES
from .login import PASSWORD, USERNAME, begin_session, end_session, is_logged_in
from .markup import field, form, page, tag
from .ocs import ocs
from .public_pages import public_link
from .webdav import pass_on

LOGIN = "/index.php/login"


def main() -> None:
    try:
        answer = route(Request())
    except Problem as problem:
        title = "Not found" if problem.status == 404 else "That did not work"
        answer = page(title, tag("h1", title), tag("p", str(problem), role="alert"), status=problem.status)
    answer.send()


def route(request: Request) -> Answer:
    if request.method in ("MOVE", "DELETE") and "/remote.php" in request.path:
        return pass_on(request)
    # A page on another port of this host gets the cookie sent with its forms too.
    if request.method != "GET" and request.headers.get("origin", request.origin) != request.origin:
        raise Problem("This request came from another site.", 403)
    # ownCloud has each page with and without this prefix.
    path = request.path.removeprefix("/index.php").rstrip("/")
    if api := re.fullmatch(r"/ocs/v([12])\.php/(.*)", path):
        return ocs(request, int(api[1]), api[2])
    if link := re.fullmatch(r"/s/([^/]+)/?(.*)", path):
        return public_link(request, link[1], link[2])
    if path == "/login":
        return log_in(request)
    if path == "/logout" and request.method == "POST":
        return redirect(LOGIN, end_session(request))
    if not is_logged_in(request):
        is_wanted = path and request.method == "GET"
        return redirect(address(LOGIN, redirect_url=request.target) if is_wanted else LOGIN)
    if not path:
        return redirect(f"{APP}/")
    if not f"{path}/".startswith(f"{FILES}/"):
        raise Problem("There is no such page.", 404)
    return files_app(request, path.removeprefix(FILES).removeprefix("/"))


def log_in(request: Request) -> Answer:
    wanted = request.query.get("redirect_url", "")
    next_page = wanted if re.fullmatch(r"/(index\.php|apps)/[!-~]*", wanted) else f"{APP}/"
    is_attempt = request.method == "POST"
    if is_attempt and (request.form.get("user", "").strip(), request.form.get("password")) == (USERNAME, PASSWORD):
        return redirect(next_page, begin_session())
    fields = (
        field("Username or email", "user", required="", autofocus="", autocomplete="username"),
        field("Password", "password", type="password", required="", autocomplete="current-password"),
    )
    problem = tag("p", "Wrong username or password.", role="alert") if is_attempt else ""
    login = form(address(LOGIN, redirect_url=next_page), "Login", tag("h1", "Log in"), problem, *fields, class_="login")
    return page("Login", login, status=403 if is_attempt else 200)
