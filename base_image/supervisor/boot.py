"""The container's command: reads the supervisor's sources from standard input and imports them from memory."""

import json
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

PACKAGE = "proctor_supervisor"

if sys.hexversion < 0x030A0000:
    sys.exit("the image's Python is older than 3.10")


def read_exactly(size: int) -> bytes:
    data = b""
    while len(data) < size:
        data += os.read(0, size - len(data)) or os._exit(0)
    return data


class MemoryImporter:
    sources: dict[str, str] = json.loads(read_exactly(int.from_bytes(read_exactly(4), "big")))

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name == PACKAGE) if name.startswith(PACKAGE) else None  # type: ignore

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.partition(".")[2] or "__init__"
        exec(compile(self.sources[name], f"<supervisor {name}>", "exec"), module.__dict__)


sys.meta_path.insert(0, MemoryImporter())
__import__(f"{PACKAGE}.main", fromlist=["serve"]).serve()
