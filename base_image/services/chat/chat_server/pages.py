"""What is served outside the API: the web client to a browser, and instructions to anyone else."""

from pathlib import Path

from .call import ROUTES

HERE = Path(__file__).parent
CLIENT = HERE.parent / "client"
TYPES = {".js": "text/javascript", ".css": "text/css"}
ASSETS = {f"/client/{file.name}": file for file in CLIENT.iterdir() if file.suffix in TYPES}
# Even if a message became markup by mistake, it could run no script.
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Vary": "Accept",
}
# The front page describes these by their likeness to others.
ALIKE = ("groups.", "dm.")


def page_at(path: str, accept: str, host: str) -> tuple[bytes, str]:
    """The content and its type."""
    if file := ASSETS.get(path):
        return file.read_bytes(), TYPES[file.suffix]
    if "text/html" in accept:
        return (CLIENT / "index.html").read_bytes(), "text/html"
    page = (HERE / "front-page.txt").read_text().replace("{host}", host)
    for method in ("GET", "POST"):
        names = (name for name, (verb, _) in ROUTES.items() if verb == method and not name.startswith(ALIKE))
        page += f"\n{method}: {', '.join(sorted(names))}\n"
    return page.encode(), "text/plain"
