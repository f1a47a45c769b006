import { z } from "zod";
import { type ErrorDetails, EXIT, messageOf, ProctorError } from "../core/errors.js";
import { redact, redactKeys } from "../core/secrets.js";
import type { Endpoint } from "./providers.js";

/** Only a "passing" fault is worth another attempt. */
export type FaultKind =
  "passing" | "key" | "credit" | "model" | "address" | "context" | "tools" | "setting" | "refused";

// Providers agree on no code for these, so their words are matched.
const FULL_CONTEXT =
  /context[_ ](length|window|limit|size)|(prompt|input) is too long|input token count.*exceeds|maximum (prompt|model) length|request_too_large|too many (input )?tokens|reduce the length/i;
const NO_CREDIT = /^(insufficient_quota|billing_hard_limit)|^\S* your credit balance is too low/i;
const BAD_KEY = /api[_ -]key.{0,20}(invalid|not valid|expired)|(invalid|incorrect)[_ ](x-)?api[_ -]key/i;
const NO_MODEL =
  /model_not_found|(unknown|invalid|no such) model|not a valid model|\bmodels?\b.{0,120}(not found|does not exist)/i;
const NO_TOOLS =
  /not support (the use of )?(tool|function)|(tools?|tool[_ ](use|calls?|calling|choice)|function[_ ]calling)['"`]? (is |are )?(not (supported|enabled)|unsupported)|enable-auto-tool-choice|--jinja|support tool use|(unsupported|unrecognized|unknown)[\w ]*:? ['"`]?tools\b/i;
const BAD_SETTING = /temperature|top_p|reasoning[._]effort|max_(output_|completion_)?tokens|thinking_?(level|budget)/i;
const INVALID_REQUEST = /invalid_request|invalid_prompt|INVALID_ARGUMENT/;

const Complaint = z.object({ message: z.string() });
const ErrorBody = z.union([
  z.object({ error: Complaint }).transform(({ error }) => error.message),
  z.object({ error: z.string() }).transform(({ error }) => error),
  z.object({ detail: z.string() }).transform(({ detail }) => detail),
  Complaint.transform(({ message }) => message),
]);

const Labels = z.object({ code: z.string().nullish().catch(null), type: z.string().nullish().catch(null) });
const ErrorCode = z
  .union([z.object({ error: Labels }).transform(({ error }) => error), Labels])
  .transform(({ code, type }) => [code, type].filter(Boolean).join(","));

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** One failed attempt at a model call. */
export class Fault extends Error {
  readonly kind: FaultKind;

  /** Without a status, the connection failed or the error came inside a stream. */
  constructor(
    readonly body: string,
    readonly status?: number,
    readonly headers: Record<string, string> = {},
  ) {
    const [parsed] = [parseJson(body)].flat();
    const words = ErrorBody.safeParse(parsed).data ?? body;
    const brief = (status === 401 || status === 403 ? redactKeys : redact)(words)
      .replace(/\s+/g, " ")
      .trim()
      .slice(0, 400);
    super([status && `HTTP ${status}`, brief].filter(Boolean).join(": "));
    // Not the whole body, which may quote the request and with it any words at all.
    this.kind = kindOf(`${ErrorCode.safeParse(parsed).data ?? ""} ${brief}`, status);
  }

  /** From whatever the SDK or the network threw. */
  static from(error: unknown): Fault {
    if (error instanceof Fault) return error;
    const { statusCode, responseBody, responseHeaders } = SdkError.safeParse(error).data ?? {};
    if (statusCode && statusCode >= 300)
      return new Fault(responseBody || messageOf(error), statusCode, responseHeaders);
    return new Fault(error instanceof Error ? rootCause(error) : JSON.stringify(error));
  }
}

const SdkError = z.object({
  statusCode: z.number().optional(),
  responseBody: z.string().optional(),
  responseHeaders: z.record(z.string(), z.string()).optional(),
});

function rootCause(error: Error): string {
  const inner = error instanceof AggregateError ? error.errors[0] : error.cause;
  if (inner instanceof Error) return rootCause(inner);
  return error.message === "aborted" ? "the connection broke" : error.message;
}

function kindOf(words: string, status: number | undefined): FaultKind {
  if (status === 402 || NO_CREDIT.test(words)) return "credit";
  if (status === 429) return "passing";
  if (status === 401 || BAD_KEY.test(words)) return "key";
  if (status === 413 || (FULL_CONTEXT.test(words) && !/max_\w*tokens['"`]? is too large/.test(words))) return "context";
  if (NO_TOOLS.test(words)) return "tools";
  if (status === undefined) return INVALID_REQUEST.test(words) ? "refused" : "passing";
  if (status >= 500 || status === 408 || status === 409) return "passing";
  if (NO_MODEL.test(words) || (status === 404 && /model/i.test(words))) return "model";
  if (status === 403) return /moderat|flagged/i.test(words) ? "refused" : "key";
  if (status < 400 || status === 404 || status === 405) return "address";
  return BAD_SETTING.test(words) ? "setting" : "refused";
}

/** A model call that has failed for good. */
export class ModelError extends ProctorError {
  constructor(
    readonly fault: Fault,
    readonly endpoint: Endpoint,
    attempts = 1,
  ) {
    const [cause, details] = explain(fault.kind, endpoint, attempts);
    super(`${cause} (${fault.message})`, details);
  }
}

function explain(kind: FaultKind, endpoint: Endpoint, attempts: number): [string, ErrorDetails] {
  const { name, keyVariable, urlVariable, key } = endpoint;
  const { host, origin, pathname } = new URL(endpoint.baseUrl);
  const fatal = (fix: string): ErrorDetails => ({ fix, fatal: true });
  switch (kind) {
    case "key":
      return key
        ? [`${host} refused the key in ${keyVariable}`, fatal(`Set ${keyVariable} to a key that may use ${name}.`)]
        : [`${host} wants a key`, fatal(`Set it: export ${keyVariable}=...`)];
    case "credit":
      return [`the account of ${keyVariable} is out of credit`, fatal("Add credit, then resume the run.")];
    case "model":
      return [`${host} does not know the model ${name}`, fatal("Check its spelling, and that your key may use it.")];
    case "address": {
      const chatOnly = endpoint.provider === "openai" ? " For chat completions, use openai-compatible/NAME." : "";
      const fix = `Check the model's name, and ${urlVariable}, which usually ends in /v1.${chatOnly}`;
      return [`${name} was not found at ${origin}${pathname}`, fatal(fix)];
    }
    case "tools":
      return [`${name} does not take tool calls`, fatal("Add --text-protocol: it then writes commands in its text.")];
    case "setting":
      return [`${name} refused a setting`, { fix: "Leave that setting out, or change it.", permanent: true }];
    case "context":
      return [`the prompt is too long for ${name}`, { fix: "Use a model with a larger context.", permanent: true }];
    case "refused":
      return [`${name} refused the request`, { exitCode: EXIT.unscored }];
    case "passing": {
      const fix = `Check that ${host} is up, then resume the run. --model-retries allows more attempts.`;
      return [
        `${name} gave no answer in ${attempts} attempt${attempts > 1 ? "s" : ""}`,
        { fix, exitCode: EXIT.unscored },
      ];
    }
  }
}
