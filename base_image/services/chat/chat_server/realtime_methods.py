"""The methods of the realtime API. Each gets its arguments under the names that it is registered with."""

import hashlib
from collections.abc import Callable

from .call import Call
from .message_routes import send, target_room
from .records import CHANNEL, Json, Room
from .refusal import Refusal, not_allowed
from .room_routes import history, updated_rooms
from .user_routes import find_account, login, new_token

Method = Callable[[Call], object]
METHODS: dict[str, tuple[tuple[str, ...], Method]] = {}


def method(name: str, *arguments: str) -> Callable[[Method], Method]:
    def register(action: Method) -> Method:
        METHODS[name] = (arguments, action)
        return action

    return register


def open_room(call: Call) -> Room:
    room = call.workspace.rooms.get(call.required("roomId"))
    if not room or not room.is_open_to(call.user):
        raise not_allowed()
    return room


@method("login", "credentials")
def log_in(call: Call) -> Json:
    given = call.nested("credentials")
    if given.text("resume"):
        session = login(given)["data"]
        return {"id": session["userId"], "token": session["authToken"], "type": "resume"}
    user = find_account(call.workspace, given.nested("user").text("username", "email"))
    is_hashed = isinstance(given.params.get("password"), dict)
    digest = given.nested("password").text("digest") if is_hashed else _sha256(given.text("password"))
    if not user or digest not in map(_sha256, user.passwords):
        raise Refusal("User not found", status=403)
    return {"id": user.id, "token": new_token(user), "type": "password"}


def _sha256(password: str) -> str:
    return hashlib.sha256(password.encode(errors="replace")).hexdigest()


@method("rooms/get", "updatedSince")
def get_rooms(call: Call) -> object:
    changes = updated_rooms(call)
    return changes if call.text("updatedSince") else changes["update"]


@method("loadHistory", "roomId", "latest", "count")
def load_history(call: Call) -> Json:
    return history(call, open_room(call))


@method("joinRoom", "roomId")
def join_room(call: Call) -> bool:
    room = target_room(call, open_room(call).id)
    if room.kind != CHANNEL:
        raise not_allowed()
    call.workspace.join(room, call.user)
    return True


@method("sendMessage", "message")
def send_message(call: Call) -> Json | None:
    """A message whose id is taken is dropped, so a client can safely send it again."""
    message = call.nested("message")
    if message.text("_id") in call.workspace.messages:
        return None
    sent = send(message, target_room(call, message.required("rid")), message.text("msg"), message.text("_id"))
    print(f"{call.user.username}: sendMessage")
    return sent
