"""Fills the workspace with the suite's colleagues and with /seed/chat.json."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from .records import CHANNEL, GROUP, Json, Room, User, parse_stamp, stamp
from .refusal import Refusal
from .workspace import Workspace

SEED = "/seed"
# The keys of each kind of entry, and their types. A name that ends in "!" is required.
FILE = {"users": list, "channels": list, "direct_messages": list}
USER = {"username!": str, "name": str, "password": str, "email": str, "roles": list}
ROOM = {"name!": str, "members": list, "private": bool, "topic": str, "messages": list}
MESSAGE = {"from!": str, "text!": str, "ts": str}
DIRECT_MESSAGE = MESSAGE | {"to!": str}
TYPE_NAMES = {list: "a list", str: "text in quotes", bool: "true or false"}


class BadSeed(Exception):
    pass


@contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except (BadSeed, Refusal) as error:
        raise BadSeed(f"{place}: {error}") from None


def checked(entry: object, shape: dict[str, type]) -> Json:
    if not isinstance(entry, dict):
        raise BadSeed("it must be an object, in { }")
    types = {key.rstrip("!"): kind for key, kind in shape.items()}
    for key, value in entry.items():
        if key not in types:
            raise BadSeed(f'unknown key "{key}"; use {", ".join(types)}')
        if value is not None and not isinstance(value, types[key]):
            raise BadSeed(f'"{key}" must be {TYPE_NAMES[types[key]]}')
    for key in shape:
        if key.endswith("!") and not entry.get(key[:-1]):
            raise BadSeed(f'"{key[:-1]}" is missing')
    return {key: value for key, value in entry.items() if value is not None}


def read_seed() -> object:
    path = os.path.join(SEED, "chat.json") if os.path.isdir(SEED) else SEED
    if not os.path.exists(path):
        if os.path.isdir(SEED) and any(name.lower().endswith(".json") for name in os.listdir(SEED)):
            raise BadSeed("the seed folder has no file of this name; rename its JSON file")
        return {}
    with open(path, "rb") as file:
        content = file.read()
    try:
        # Given bytes, json knows UTF-8 and UTF-16, with or without a byte-order mark.
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise BadSeed(f"line {error.lineno}: it is not JSON: {error.msg}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadSeed(f"line {line}: it is not UTF-8; save the file as UTF-8") from None


def seed(workspace: Workspace, colleagues: list[Json]) -> None:
    for account in colleagues:
        with at(f"the NPC {account['name']}"):
            user = workspace.add_user(account["username"], account["name"])
            user.passwords, user.is_colleague = [account["password"]], True
    with at("chat.json"):
        content = checked(read_seed(), FILE)
        for key, add in (("users", add_user), ("channels", add_channel), ("direct_messages", add_direct_message)):
            for index, entry in enumerate(content.get(key, [])):
                with at(f"{key}[{index}]"):
                    add(workspace, entry)
    for room in workspace.rooms.values():
        room.messages.sort(key=lambda message: message["ts"])


def add_user(workspace: Workspace, entry: object) -> None:
    """An entry for someone who exists already adds to them."""
    given = checked(entry, USER)
    username, name = given["username"], given.get("name", given["username"])
    user = workspace.user_named(username)
    if not user and (namesake := workspace.user_called(name)):
        raise BadSeed(f"{name} has the username {namesake.username} already; use that, or set it in the NPC's profile")
    user = user or workspace.add_user(username, name)
    user.name = given.get("name", user.name)
    user.email = given.get("email", user.email)
    user.roles = [str(role) for role in given.get("roles", user.roles)]
    if given.get("password"):
        user.passwords.append(given["password"])


def add_channel(workspace: Workspace, entry: object) -> None:
    given = checked(entry, ROOM)
    name = given["name"].removeprefix("#")
    everyone = list(workspace.users.values())
    members = [person(workspace, who) for who in given["members"]] if "members" in given else everyone
    room = workspace.room_named(name)
    if not room:
        room = workspace.add_room(GROUP if given.get("private") else CHANNEL, name, workspace.admin)
        room.members.clear()
    for member in members:
        workspace.join(room, member)
    if "topic" in given:
        room.details["topic"] = given["topic"]
    for index, message in enumerate(given.get("messages", [])):
        with at(f"messages[{index}]"):
            post(workspace, room, checked(message, MESSAGE))


def add_direct_message(workspace: Workspace, entry: object) -> None:
    given = checked(entry, DIRECT_MESSAGE)
    post(workspace, workspace.direct_room(person(workspace, given["from"]), person(workspace, given["to"])), given)


def post(workspace: Workspace, room: Room, given: Json) -> None:
    dated = {"ts": past_stamp(given["ts"])} if "ts" in given else {}
    workspace.post(room, person(workspace, given["from"]), given["text"], dated)


def past_stamp(text: str) -> str:
    try:
        moment = parse_stamp(text)
    except (ValueError, OverflowError):
        raise BadSeed(f'"ts" cannot be "{text}"; write a time such as 2025-03-14T09:30:00Z') from None
    if moment > stamp(datetime.now(UTC)):
        raise BadSeed(f'"ts" cannot be "{text}", which lies in the future')
    return moment


def person(workspace: Workspace, who: object) -> User:
    name = str(who).removeprefix("@")
    user = workspace.user_named(name) or workspace.user_called(name)
    if not user:
        known = ", ".join(user.username for user in workspace.users.values())
        raise BadSeed(f'there is no user "{name}"; add them to "users", or choose among {known}')
    return user
