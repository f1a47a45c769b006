import { randomUUID } from "node:crypto";
import type { Duplex } from "node:stream";
import { Server, ServerCredentials, type sendUnaryData, type UntypedHandleCall } from "@grpc/grpc-js";
import type Docker from "dockerode";
import { type BuildContext, listContext } from "../../sandbox/build-context.js";
import { credentialsFor } from "../credentials.js";
import { dial } from "../dial.js";
import { decoder, encoder, type Messages } from "./protocol.js";
import { sendFiles, type Transfer } from "./send-files.js";

const SERVING = 1;

export interface SessionFiles {
  context: BuildContext;
  dockerfile: string;
  /** Of their content. BuildKit tells changed files by size and time, so no other files may come under this key. */
  digest: string;
}

export interface BuildSession {
  id: string;
  /** Why a file could not be sent, if one could not. */
  failure?: unknown;
  close(): void;
}

/**
 * The connection over which BuildKit asks for files and logins. Dockerode's own session offers no files, so the
 * Dockerfile would have to travel inside the context, where `COPY .` would put it into the image.
 */
export async function openSession(docker: Docker, files: SessionFiles): Promise<BuildSession> {
  const server = new Server();
  const methods: string[] = [];
  const offer = (path: string, asked: keyof Messages, told: keyof Messages, handle: UntypedHandleCall): void => {
    server.register(path, handle, encoder(told), decoder(asked), asked === "Packet" ? "bidi" : "unary");
    methods.push(path);
  };
  offer("/grpc.health.v1.Health/Check", "Empty", "Health", (_: unknown, reply: sendUnaryData<Messages["Health"]>) =>
    reply(null, { status: SERVING }),
  );
  offer("/moby.filesync.v1.Auth/Credentials", "Registry", "Login", giveLogin);
  offer("/moby.filesync.v1.FileSync/DiffCopy", "Packet", "Packet", (transfer: Transfer) =>
    sendFiles(transfer, wantedBy(transfer, files)).catch((error) => {
      session.failure ??= error;
      transfer.emit("error", error);
    }),
  );
  const id = randomUUID();
  const headers = {
    Upgrade: "h2c",
    "X-Docker-Expose-Session-Uuid": id,
    "X-Docker-Expose-Session-Name": "proctor",
    "X-Docker-Expose-Session-Sharedkey": files.digest,
    "X-Docker-Expose-Session-Grpc-Method": methods,
  };
  const socket = await dial<Duplex>(docker, { path: "/session", hijack: true, headers });
  const session: BuildSession = {
    id,
    close() {
      server.forceShutdown();
      socket.destroy();
    },
  };
  server.createConnectionInjector(ServerCredentials.createInsecure()).injectConnection(socket.on("error", () => {}));
  return session;
}

function wantedBy({ metadata }: Transfer, { context, dockerfile }: SessionFiles): BuildContext {
  if (metadata.get("dir-name")[0] === "dockerfile") return listContext({ overrides: { Dockerfile: dockerfile } });
  // Its rules have been applied already.
  return metadata.get("followpaths").join() === ".dockerignore" ? listContext({}) : context;
}

function giveLogin({ request }: { request: Messages["Registry"] }, reply: sendUnaryData<Messages["Login"]>): void {
  credentialsFor(`${request.host.replace(/^registry-1\.(?=docker\.io$)/, "")}/image`).then(
    (found) =>
      reply(null, found?.identitytoken ? { secret: found.identitytoken } : { ...found, secret: found?.password }),
    () => reply(null, {}),
  );
}
