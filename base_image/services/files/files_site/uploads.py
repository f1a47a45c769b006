"""Reads the files of a multipart form without holding them in memory."""

import mmap
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator

from .exchange import Problem, Request

BOUNDARY = re.compile(r'boundary="?([^";]+)')
FILENAME = re.compile(rb'; filename="([^"]+)"')


def uploaded_files(request: Request) -> Iterator[tuple[str, memoryview]]:
    """Each file's name and content."""
    boundary = BOUNDARY.search(request.content_type)
    if not boundary or not request.length:
        raise Problem("Choose a file to upload.")
    with tempfile.TemporaryFile() as spool:
        # With this, the first part begins as all the others do.
        spool.write(b"\r\n")
        shutil.copyfileobj(sys.stdin.buffer, spool)
        spool.flush()
        body = mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ)
    divider = f"\r\n--{boundary[1]}".encode(errors="surrogateescape")
    start = body.find(divider, 0)
    while start >= 0 and (end := body.find(divider, start + 1)) >= 0:
        gap = body.find(b"\r\n\r\n", start, end)
        if gap >= 0 and (name := FILENAME.search(body[start:gap])):
            # This is how browsers write a quotation mark in a name.
            yield name[1].decode(errors="replace").replace("%22", '"'), memoryview(body)[gap + 4 : end]
        start = end
