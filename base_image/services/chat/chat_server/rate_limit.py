"""Rocket.Chat's default limits on how often a client may call."""

import math
import time

from .refusal import Refusal

CALLS = 10
# For each route of the REST API. All clients of a sample have the same address, so they share it.
REST_SECONDS = 60
# For each method on one connection of the realtime API.
REALTIME_SECONDS = 10


class TooManyCalls(Refusal):
    def __init__(self, wait_seconds: float) -> None:
        message = f"Error, too many requests. You must wait {math.ceil(wait_seconds)} seconds before trying again."
        super().__init__(message, "error-too-many-requests", status=429)
        self.wait_ms = math.ceil(wait_seconds * 1000)
        self.headers = {
            "X-RateLimit-Limit": str(CALLS),
            "X-RateLimit-Remaining": "0",
            "X-RateLimit-Reset": str(int(time.time() * 1000) + self.wait_ms),
        }


class RateLimit:
    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        # By name: when its period ends, and the calls in it so far.
        self._periods: dict[str, tuple[float, int]] = {}

    def count(self, name: str) -> None:
        now = time.monotonic()
        end, calls = self._periods.get(name, (now, 0))
        if end <= now:
            end, calls = now + self._seconds, 0
        if calls >= CALLS:
            print(f"too many calls: {name}")
            raise TooManyCalls(end - now)
        self._periods[name] = (end, calls + 1)
