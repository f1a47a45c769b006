import type { Agent, IncomingMessage } from "node:http";
import { getProxyForUrl } from "proxy-from-env";
import { keepSecret } from "../core/secrets.js";
import { after, onAbort } from "../core/waiting.js";

export class SilenceError extends Error {
  constructor(seconds: number) {
    super(`it was silent for ${seconds} s`);
  }
}

/**
 * A fetch that fails after `seconds` without a byte, before or during the answer. Node's own gives up after five
 * minutes whatever it is told, which is less than a model may think. This one follows no redirect, so a key stays put.
 */
export async function patientFetch(
  url: string,
  init: RequestInit,
  seconds: number,
  onAnswer?: () => void,
): Promise<Response> {
  const isSecure = /^https:/i.test(url);
  const { request } = await (isSecure ? import("node:https") : import("node:http"));
  const { method = "GET", body, signal } = init;
  const headers = Object.fromEntries(new Headers(init.headers));
  // llama.cpp drops a connection after a stream, and does not say so. Without TLS, a new one costs next to nothing.
  const agent = (await proxyAgentFor(url, isSecure)) ?? (isSecure ? undefined : false);
  return new Promise((resolve, reject) => {
    let incoming: IncomingMessage | undefined;
    const outgoing = request(url, { method, headers, agent });
    // Given the signal itself, Node destroys even a socket that has gone back to the pool, where nothing hears its error.
    const stopListening = onAbort(signal ?? undefined, () => (incoming ?? outgoing).destroy(signal?.reason));
    const silence = after(seconds * 1000, () => (incoming ?? outgoing).destroy(new SilenceError(seconds)));
    outgoing.on("error", reject).on("close", () => {
      clearTimeout(silence);
      stopListening();
    });
    outgoing.on("response", (response) => {
      incoming = response;
      silence.refresh();
      try {
        const onBytes = (): void => {
          silence.refresh();
          if (response.statusCode === 200) onAnswer?.();
        };
        resolve(toResponse(response, onBytes));
      } catch (error) {
        response.destroy();
        reject(error);
      }
    });
    outgoing.end(body ?? undefined);
  });
}

const proxyAgents = new Map<string, Agent>();

/** By HTTPS_PROXY, HTTP_PROXY and NO_PROXY. Plain HTTP to this machine is never sent to a proxy, which could not reach it. */
async function proxyAgentFor(url: string, isSecure: boolean): Promise<Agent | undefined> {
  const proxy = /^http:\/\/([^/]*@)?(localhost|127\.[\d.]+|\[::1\])(:|\/|$)/i.test(url) ? "" : getProxyForUrl(url);
  if (!proxy) return undefined;
  keepSecret(new URL(proxy).password);
  const Kind = isSecure
    ? (await import("https-proxy-agent")).HttpsProxyAgent
    : (await import("http-proxy-agent")).HttpProxyAgent;
  const key = `${isSecure} ${proxy}`;
  if (!proxyAgents.has(key)) proxyAgents.set(key, new Kind(proxy));
  return proxyAgents.get(key);
}

function toResponse(incoming: IncomingMessage, onBytes: () => void): Response {
  const { statusCode: status = 502, statusMessage: statusText } = incoming;
  const headers = Object.entries(incoming.headers).map(([name, value]) => [name, String(value)]);
  if ([204, 205, 304].includes(status)) {
    incoming.resume();
    return new Response(null, { status, headers });
  }
  const chunks = incoming[Symbol.asyncIterator]();
  // The error surfaces at the next read; without a listener it would end the process first.
  incoming.on("error", () => {});
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await chunks.next();
      onBytes();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void incoming.destroy(),
  });
  return new Response(body, { status, statusText, headers });
}
