"""Questions about the file share, over WebDAV."""

from __future__ import annotations

from .lazy import ET, base64, urllib_parse
from .settings import OWNCLOUD_PASSWORD, OWNCLOUD_URL, OWNCLOUD_USERNAME
from .web import Response, send

WEBDAV_ROOT = "/remote.php/webdav"


def _path(*names: str) -> str:
    # Evaluators write both "Q1 Reports" and "Q1%20Reports".
    segments = [segment for name in names for segment in urllib_parse.unquote(name).split("/") if segment]
    return "/".join([WEBDAV_ROOT, *segments])


def _request(method: str, path: str, expected: int, headers: dict[str, str] | None = None) -> Response | None:
    """None only if the server says that there is no such path. Any other refusal raises."""
    login = base64.b64encode(f"{OWNCLOUD_USERNAME}:{OWNCLOUD_PASSWORD}".encode()).decode()
    url = OWNCLOUD_URL + urllib_parse.quote(path)
    response = send(method, url, {"Authorization": f"Basic {login}", **(headers or {})})
    if response.status_code == 404:
        return None
    if response.status_code != expected:
        raise response.as_error()
    return response


def list_owncloud_directory(dir_name: str) -> list[str]:
    """The sorted names of a folder's files and folders. Empty if there is no such folder."""
    folder = _path(dir_name)
    response = _request("PROPFIND", f"{folder}/", 207, {"Depth": "1"})
    if response is None:
        return []
    links = (link.text or "" for link in ET.fromstring(response.content).iterfind("{DAV:}response/{DAV:}href"))
    paths = (urllib_parse.unquote(urllib_parse.urlsplit(link).path).rstrip("/") for link in links)
    return sorted(path.rpartition("/")[2] for path in paths if path != folder)


def check_file_in_owncloud_directory(file_name: str, dir_name: str) -> bool:
    """Whether the folder holds a file or folder of exactly this name."""
    return urllib_parse.unquote(file_name).strip("/") in list_owncloud_directory(dir_name)


def get_binary_file_content_owncloud(file_name: str, dir_name: str) -> bytes | None:
    """A file's content, or None if there is no such file."""
    response = _request("GET", _path(dir_name, file_name), 200)
    return None if response is None else response.content


def check_and_download_file(file_name: str, dir_name: str, output_file_path: str) -> bool:
    """Saves a file of the share in the container. False if there is no such file."""
    content = get_binary_file_content_owncloud(file_name, dir_name)
    if content is None:
        return False
    with open(output_file_path, "wb") as output:
        output.write(content)
    return True
