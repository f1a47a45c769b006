import json
import os
import sys

from .refusal import Refusal
from .seed import BadSeed, seed
from .web import Server
from .workspace import Workspace

# Only the sample's own containers share this address.
ADDRESS = ("127.0.0.1", 3000)
DEFAULT_LOGIN = "theagentcompany"
NOBODY = 65534


def main() -> None:
    rate_limit = (os.getenv("CHAT_RATE_LIMIT") or "false").lower()
    if rate_limit not in ("true", "false"):
        sys.exit("CHAT_RATE_LIMIT must be true or false")
    try:
        workspace = Workspace(os.getenv("CHAT_USERNAME") or DEFAULT_LOGIN, os.getenv("CHAT_PASSWORD") or DEFAULT_LOGIN)
        seed(workspace, json.loads(os.getenv("CHAT_COLLEAGUES", "[]")))
    except (BadSeed, Refusal) as error:
        sys.exit(str(error))
    workspace.open()
    if os.getuid() == 0:
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    server = Server(ADDRESS, workspace, is_limited=rate_limit == "true")
    print(f"serving the chat on port {ADDRESS[1]}")
    server.serve_forever()


main()
