"""A Rocket.Chat client with the method names and arguments of the rocketchat_API library."""

from __future__ import annotations

from .lazy import urllib_parse
from .settings import ROCKETCHAT_URL
from .web import Response, post_json, send

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


class RocketChat:
    """Each method returns the server's response, refusals included. A lost login raises ServiceError."""

    def __init__(self, user: str, password: str, server_url: str = ROCKETCHAT_URL) -> None:
        self.server_url = server_url
        self.headers: dict[str, str] = {}
        response = self.call_api_post("login", user=user, password=password)
        response.raise_for_status()
        session = response.json()["data"]
        self.headers = {"X-Auth-Token": session["authToken"], "X-User-Id": session["userId"]}

    def call_api_get(self, method: str, **query: Any) -> Response:
        spelt = {name: str(value).lower() if isinstance(value, bool) else value for name, value in query.items()}
        url = f"{self.server_url}/api/v1/{method}?{urllib_parse.urlencode(_given(spelt))}"
        return self._answered(send("GET", url, self.headers))

    def call_api_post(self, method: str, **body: Any) -> Response:
        return self._answered(post_json(f"{self.server_url}/api/v1/{method}", _given(body), self.headers))

    @staticmethod
    def _answered(response: Response) -> Response:
        # Read with .get("messages", []), "not logged in" and "slow down" would both look like an empty room.
        if response.status_code in (401, 429):
            raise response.as_error()
        return response

    def me(self, **more: Any) -> Response:
        return self.call_api_get("me", **more)

    def users_list(self, **more: Any) -> Response:
        return self.call_api_get("users.list", **more)

    def users_info(self, user_id: str | None = None, username: str | None = None, **more: Any) -> Response:
        return self.call_api_get("users.info", userId=user_id, username=username, **more)

    def users_create(self, email: str, name: str, password: str, username: str, **more: Any) -> Response:
        return self.call_api_post("users.create", email=email, name=name, password=password, username=username, **more)

    def roles_get_users_in_role(self, role: str, **more: Any) -> Response:
        return self.call_api_get("roles.getUsersInRole", role=role, **more)

    def im_list(self, **more: Any) -> Response:
        return self.call_api_get("im.list", **more)

    def im_create(self, username: str, **more: Any) -> Response:
        return self.call_api_post("im.create", username=username, **more)

    def im_history(self, room_id: str, **more: Any) -> Response:
        return self.call_api_get("im.history", roomId=room_id, **more)

    def channels_list(self, **more: Any) -> Response:
        return self.call_api_get("channels.list", **more)

    def channels_info(self, room_id: str | None = None, channel: str | None = None, **more: Any) -> Response:
        return self.call_api_get("channels.info", roomId=room_id, roomName=channel, **more)

    def channels_history(self, room_id: str, **more: Any) -> Response:
        return self.call_api_get("channels.history", roomId=room_id, **more)

    def channels_members(self, room_id: str | None = None, channel: str | None = None, **more: Any) -> Response:
        return self.call_api_get("channels.members", roomId=room_id, roomName=channel, **more)

    def channels_create(self, name: str, **more: Any) -> Response:
        return self.call_api_post("channels.create", name=name, **more)

    def channels_invite(self, room_id: str, user_id: str, **more: Any) -> Response:
        return self.call_api_post("channels.invite", roomId=room_id, userId=user_id, **more)

    def chat_post_message(
        self, text: str, room_id: str | None = None, channel: str | None = None, **more: Any
    ) -> Response:
        return self.call_api_post("chat.postMessage", text=text, roomId=room_id, channel=channel, **more)


def create_rocketchat_client(username: str = "theagentcompany", password: str = "theagentcompany") -> RocketChat:
    """A logged-in client of the sample's chat server."""
    return RocketChat(username, password)
