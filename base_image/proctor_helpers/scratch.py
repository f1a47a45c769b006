"""Folders that last as long as the evaluator."""

import atexit
import os

from .lazy import tempfile


def scratch_folder(mode: int) -> str:
    import shutil

    folder = tempfile.mkdtemp(prefix="proctor-")
    os.chmod(folder, mode)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
