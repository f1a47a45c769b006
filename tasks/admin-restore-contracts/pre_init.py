"""Lives through a week of nightly backups, up to today's share."""

import hashlib
import io
import tarfile
from pathlib import Path

from share_history import DAMAGED, FIRST_BACKUP, TODAY, contracts_on, other_files_on

BACKUPS, SHARE = Path("/workspace/backups"), Path("/workspace/share")


def archive_of(files: dict[str, bytes]) -> bytes:
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, content in files.items():
            entry = tarfile.TarInfo(f"share/{name}")
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return archive.getvalue()


BACKUPS.mkdir()
checksums = []
for day in range(FIRST_BACKUP, TODAY):
    name = f"share-2025-03-{day:02}.tar"
    archive = archive_of({**other_files_on(day), **(contracts_on(day) if day <= DAMAGED else {})})
    checksums.append(f"{hashlib.sha256(archive).hexdigest()}  {name}\n")
    # One flipped bit: tar unpacks it without a complaint.
    (BACKUPS / name).write_bytes(archive.replace(b"EUR 2650", b"EUR 6650") if day == DAMAGED else archive)
(BACKUPS / "SHA256SUMS").write_text("".join(checksums))

for name, content in other_files_on(TODAY).items():
    (SHARE / name).parent.mkdir(parents=True, exist_ok=True)
    (SHARE / name).write_bytes(content)
