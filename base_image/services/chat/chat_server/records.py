"""Users, rooms and messages, and how each looks in an answer."""

import json
import os
import time
from datetime import UTC, datetime
from typing import Any

Json = dict[str, Any]

ID_LETTERS = "23456789ABCDEFGHJKLMNPQRSTWXYZabcdefghijkmnopqrstuvwxyz"
CHANNEL, GROUP, DIRECT = "c", "p", "d"


def new_id(length: int = 17) -> str:
    return "".join(ID_LETTERS[byte % len(ID_LETTERS)] for byte in os.urandom(length))


def encoded(answer: Json) -> bytes:
    return json.dumps(answer, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def stamp(moment: datetime) -> str:
    """Stamps sort as their times do."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_stamp(text: str) -> str:
    """Any ISO 8601 time, in UTC unless it says otherwise. Raises ValueError or OverflowError."""
    moment = datetime.fromisoformat(text)
    return stamp(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


class Clock:
    """Never gives the same millisecond twice, so that paging by `oldest` or `latest` loses no message."""

    def __init__(self) -> None:
        self.behind_seconds = 0
        self._last_ms = 0

    def now(self) -> str:
        self._last_ms = max(self._last_ms + 1, int((time.time() - self.behind_seconds) * 1000))
        seconds, ms = divmod(self._last_ms, 1000)
        return stamp(datetime.fromtimestamp(seconds, UTC).replace(microsecond=ms * 1000))


class User:
    def __init__(self, username: str, name: str, created_at: str) -> None:
        self.id = new_id()
        self.username = username
        self.name = name
        self.email = f"{username}@company.example"
        self.created_at = created_at
        self.passwords: list[str] = []
        self.roles = ["user"]
        self.tokens: list[str] = []
        self.is_colleague = False

    @property
    def is_admin(self) -> bool:
        return "admin" in self.roles

    def brief(self) -> Json:
        return {"_id": self.id, "username": self.username, "name": self.name}

    def shown(self) -> Json:
        return self.brief() | {
            "nameInsensitive": self.name.lower(),
            "type": "user",
            "status": "online",
            "active": True,
            "roles": self.roles,
            "emails": [{"address": self.email, "verified": True}],
            "utcOffset": 0,
            "createdAt": self.created_at,
            "_updatedAt": self.created_at,
        }


class Room:
    def __init__(self, room_id: str, kind: str, name: str, creator: User, created_at: str) -> None:
        self.id = room_id
        self.kind = kind
        self.name = name
        self.creator = creator
        self.created_at = created_at
        self.updated_at = created_at
        self.read_only = False
        self.details: dict[str, str] = {}
        # Each member's roles in this room.
        self.members: dict[User, set[str]] = {}
        # Oldest first, each as it is shown.
        self.messages: list[Json] = []

    def is_open_to(self, user: User) -> bool:
        return self.kind == CHANNEL or user in self.members

    def is_run_by(self, user: User) -> bool:
        return user.is_admin or bool(self.members.get(user, set()) & {"owner", "moderator"})

    def shown(self) -> Json:
        room: Json = {
            "_id": self.id,
            "t": self.kind,
            "msgs": len(self.messages),
            "usersCount": len(self.members),
            "ts": self.created_at,
            "_updatedAt": self.updated_at,
        }
        if self.kind == DIRECT:
            room |= {"usernames": [user.username for user in self.members], "uids": [user.id for user in self.members]}
        else:
            room |= {"name": self.name, "fname": self.name, "u": self.creator.brief(), "ro": self.read_only}
            room |= {"default": self.id == "GENERAL", **self.details}
        if self.messages:
            room |= {"lm": self.messages[-1]["ts"], "lastMessage": self.messages[-1]}
        return room
