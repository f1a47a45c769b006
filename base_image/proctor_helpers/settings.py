"""Addresses and logins, under the names that TheAgentCompany's evaluators import from config."""

import os

COMPANY_HOSTNAME = "the-agent-company.com"
SERVER_HOSTNAME = os.getenv("SERVER_HOSTNAME") or COMPANY_HOSTNAME

# Some evaluators ask for it. There is no such mode here: a helper never invents an answer.
TEST_MODE = False

LITELLM_API_KEY = os.getenv("LITELLM_API_KEY")
LITELLM_BASE_URL = os.getenv("LITELLM_BASE_URL") or "https://api.openai.com/v1"
LITELLM_MODEL = os.getenv("LITELLM_MODEL")

ROCKETCHAT_PORT = os.getenv("ROCKETCHAT_PORT") or "3000"
ROCKETCHAT_URL = f"http://{SERVER_HOSTNAME}:{ROCKETCHAT_PORT}"

OWNCLOUD_PORT = os.getenv("OWNCLOUD_PORT") or "8092"
OWNCLOUD_URL = f"http://{SERVER_HOSTNAME}:{OWNCLOUD_PORT}"
OWNCLOUD_USERNAME = os.getenv("OWNCLOUD_USERNAME") or "theagentcompany"
OWNCLOUD_PASSWORD = os.getenv("OWNCLOUD_PASSWORD") or "theagentcompany"

GITLAB_PORT = os.getenv("GITLAB_PORT") or "8929"
GITLAB_BASEURL = f"http://{SERVER_HOSTNAME}:{GITLAB_PORT}"
GITLAB_USER = "root"
GITLAB_ACCESS_TOKEN = os.getenv("GITLAB_ACCESS_TOKEN") or "root-token"
GITLAB_HEADERS = {"PRIVATE-TOKEN": GITLAB_ACCESS_TOKEN}

PLANE_PORT = os.getenv("PLANE_PORT") or "8091"
PLANE_BASEURL = f"http://{SERVER_HOSTNAME}:{PLANE_PORT}"
PLANE_WORKSPACE_SLUG = os.getenv("PLANE_WORKSPACE_SLUG") or "tac"
PLANE_API_KEY = os.getenv("PLANE_API_KEY") or ""
PLANE_HEADERS = {"x-api-key": PLANE_API_KEY, "Content-Type": "application/json"}
