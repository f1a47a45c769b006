"""Modules that are imported when first used. Every sample imports common, and most never touch the slow ones."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    import base64
    import http.client as http_client
    import json
    import logging
    import re
    import subprocess
    import tempfile
    import urllib.parse as urllib_parse
    import xml.etree.ElementTree as ET
    from typing import Any

    import requests

__all__ = ["ET", "base64", "http_client", "json", "logging", "re", "requests", "subprocess", "tempfile", "urllib_parse"]


class LazyModule:
    def __init__(self, name: str) -> None:
        object.__setattr__(self, "_name", name)

    def _load(self) -> Any:
        __import__(self._name)
        return sys.modules[self._name]

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._load(), attribute)

    def __setattr__(self, attribute: str, value: Any) -> None:
        setattr(self._load(), attribute, value)


class LazyLogging(LazyModule):
    """Evaluators expect common to have made `logging.info` visible."""

    def _load(self) -> Any:
        module = super()._load()
        module.basicConfig(level=module.INFO)
        return module


if not TYPE_CHECKING:
    ET = LazyModule("xml.etree.ElementTree")
    base64 = LazyModule("base64")
    http_client = LazyModule("http.client")
    json = LazyModule("json")
    logging = LazyLogging("logging")
    re = LazyModule("re")
    requests = LazyModule("requests")
    subprocess = LazyModule("subprocess")
    tempfile = LazyModule("tempfile")
    urllib_parse = LazyModule("urllib.parse")
    if "logging" in sys.modules:
        logging = logging._load()
