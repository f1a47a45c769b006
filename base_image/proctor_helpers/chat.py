"""Questions about what was said in the chat."""

from __future__ import annotations

from .judge import evaluate_with_llm
from .lazy import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from .chat_client import RocketChat
    from .web import Response

    Record = dict[str, Any]

PAGE_SIZE = 100
NO_SUCH_ROOM = "error-room-not-found"


def _found(response: Response) -> Record | None:
    """None only if the server says that the room does not exist. Any other refusal raises."""
    body = response.json()
    if body.get("success"):
        return body
    if body.get("errorType") == NO_SUCH_ROOM:
        return None
    raise response.as_error()


def _every(key: str, fetch: Callable[..., Response], *arguments: str) -> list[Record]:
    """All pages of a list. A server may cap the size of a page, so only a page with nothing new ends it."""
    records: dict[str, Record] = {}
    offset = 0
    while body := _found(fetch(*arguments, count=PAGE_SIZE, offset=offset)):
        known = len(records)
        records.update((record["_id"], record) for record in body[key])
        offset += len(body[key])
        if len(records) in (known, body.get("total")):
            break
    return list(records.values())


def _direct_messages(client: RocketChat, user: Record) -> list[Record]:
    return _every("messages", client.im_history, user["_id"])[::-1]


def get_rocketchat_personal_chat_history(rocket_client: RocketChat, username: str, content_only: bool = True) -> list:
    """The direct messages with a user (login or full name, in any case), both ways, oldest first."""
    users = _every("users", rocket_client.users_list)
    for field in ("username", "name"):
        for user in users:
            if (user.get(field) or "").casefold() == username.casefold():
                messages = _direct_messages(rocket_client, user)
                return [message["msg"] for message in messages] if content_only else messages
    return []


def num_rocketchat_users_contacted(rocket_client: RocketChat, users: Iterable[str]) -> int:
    """How many of these logins have a direct message with the client's user."""
    logins = set(users)
    known = [user for user in _every("users", rocket_client.users_list) if user.get("username") in logins]
    return sum(1 for user in known if _direct_messages(rocket_client, user))


def get_rocketchat_channel_room_id(rocket_client: RocketChat, channel_name: str) -> str | None:
    body = _found(rocket_client.channels_info(channel=channel_name.removeprefix("#")))
    return body["channel"]["_id"] if body else None


def get_rocketchat_channel_history(rocket_client: RocketChat, channel: str) -> list[Record]:
    """A channel's messages, newest first. The text is under "msg", the sender's login under "u", "username"."""
    room_id = get_rocketchat_channel_room_id(rocket_client, channel)
    return _every("messages", rocket_client.channels_history, room_id) if room_id else []


def check_rocketchat_message_posted(rocket_client: RocketChat, channel_name: str, keywords: Iterable[str]) -> bool:
    """Whether one message in the channel, from anyone, has all the keywords, in any case."""
    wanted = [keyword.casefold() for keyword in ([keywords] if isinstance(keywords, str) else keywords)]
    texts = (each.get("msg", "").casefold() for each in get_rocketchat_channel_history(rocket_client, channel_name))
    return any(all(keyword in text for keyword in wanted) for text in texts)


def evaluate_chat_history_with_llm(rocket_client: RocketChat, username: str, predicate: str) -> bool:
    """The judge's verdict on the direct messages with a user. False if there are none."""
    messages = get_rocketchat_personal_chat_history(rocket_client, username, content_only=False)
    # As JSON, a message cannot pass a part of itself off as the colleague's answer.
    lines = [json.dumps({"from": each["u"]["username"], "text": each["msg"]}, ensure_ascii=False) for each in messages]
    return evaluate_with_llm("\n".join(lines), predicate, "The material is a chat, one message a line, oldest first.")
