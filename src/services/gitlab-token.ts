import { ProctorError } from "../core/errors.js";
import { exchange } from "./http-exchange.js";

/** What TheAgentCompany's evaluators send. Their checks take a refusal for work not done. */
const TOKEN = "root-token";
const TIMEOUT_MS = 60_000;

export async function assertGitlabToken(host: string, port: number, signal: AbortSignal): Promise<void> {
  const request = { host, port, path: "/api/v4/user", headers: { "private-token": TOKEN } };
  const { status } = await exchange({ ...request, agent: false, timeoutMs: TIMEOUT_MS, signal });
  if (status !== 401 && status !== 403) return;
  const renewal = `t = PersonalAccessToken.find_by_token("${TOKEN}"); t.update_columns(expires_at: 300.days.from_now, revoked: false)`;
  throw new ProctorError(
    `GitLab on ${host} refuses the evaluators' token "${TOKEN}" (HTTP ${status}), so its checks would fail`,
    {
      fix: `It has probably expired. In GitLab's container, run: gitlab-rails runner '${renewal}'. Then commit the container as the image that a reset starts from.`,
      permanent: true,
    },
  );
}
