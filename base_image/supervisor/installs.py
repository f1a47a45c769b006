"""Which files pip and dpkg say that they have written."""

import os

from . import entries, files

DPKG_LISTS = "/var/lib/dpkg/info"


def credit(found: list[entries.Entry]) -> None:
    """Marks the agent's entries that a changed install record lists, and the folders above them."""
    installed: dict[str, str] = {}
    for entry in sorted((one for one in found if one.origin != entries.INIT), key=lambda one: one.path):
        origin = entries.PIP if entry.path.endswith(".dist-info/RECORD") else entries.DPKG
        for path in listed_in(entry.path):
            while path not in installed:
                installed[path] = origin
                path = os.path.dirname(path)
    for entry in found:
        if entry.origin == entries.AGENT:
            entry.origin = installed.get(entry.path, entries.AGENT)


def listed_in(record: str) -> list[str]:
    """Nothing if this is not pip's or dpkg's record of a package."""
    if record.endswith(".dist-info/RECORD"):
        site = os.path.dirname(os.path.dirname(record))
        listed = [os.path.join(site, line.rsplit(",", 2)[0].strip('"')) for line in files.lines_of(record)]
    elif record.startswith(DPKG_LISTS) and record.endswith(".list"):
        listed = files.lines_of(record)
    else:
        return []
    real = {folder: os.path.realpath(folder) for folder in set(map(os.path.dirname, listed))}
    return [os.path.join(real[os.path.dirname(path)], os.path.basename(path)) for path in listed]
