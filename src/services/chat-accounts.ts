import { createHmac, randomBytes } from "node:crypto";
import * as z from "zod";
import { messageOf, ProctorError } from "../core/errors.js";
import type { TaskDefinition } from "../formats/format.js";
import type { Sandbox } from "../sandbox/types.js";
import { foldPerson } from "../suite/profiles.js";
import { decodeText } from "../suite/text.js";
import type { NpcProfile, ServiceDefinition } from "../suite/types.js";

const CREDENTIALS_FILE = "/npc/npc_credential.json";
const Credentials = z.record(z.string(), z.object({ username: z.string().min(1), password: z.string() }));

/** With a sandbox's id, it gives passwords that the chat and the NPCs agree on and that nobody else can know. */
const PASSWORD_KEY = randomBytes(32);

export interface ChatLogin {
  username: string;
  password: string;
}

export interface ChatAccount extends ChatLogin {
  name: string;
}

export function isBuiltinChat({ source }: ServiceDefinition): boolean {
  return "builtin" in source && source.builtin === "chat";
}

export function sameName(one: string, other: string): boolean {
  return foldPerson(one) === foldPerson(other);
}

/** Every colleague of the suite and of the task. A login comes from the profile, else the image, else from here. */
export async function chatAccounts(task: TaskDefinition, sandbox: Sandbox): Promise<ChatAccount[]> {
  const { npcs } = task.suite;
  const unprofiled = task.scenarios.filter(({ name }) => !npcs.some((profile) => sameName(profile.name, name)));
  const people: NpcProfile[] = [...npcs, ...unprofiled];
  const inImage = people.length > 0 ? Object.entries(await readCredentials(sandbox)) : [];
  return people.map(({ name, username, password }) => {
    const stored = inImage.find(([owner]) => sameName(owner, name))?.[1];
    return {
      name,
      username: username ?? stored?.username ?? usernameOf(name),
      password:
        password ??
        stored?.password ??
        createHmac("sha256", PASSWORD_KEY)
          .update(sandbox.id + name)
          .digest("hex"),
    };
  });
}

/** "Zoë O'Neil" is zoe_oneil. */
function usernameOf(name: string): string {
  const unaccented = name.normalize("NFKD").replace(/[\u0300-\u036f]/g, "");
  const words = unaccented
    .normalize("NFC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\s_-]/gu, "");
  return words.trim().replace(/\s+/g, "_");
}

async function readCredentials(sandbox: Sandbox): Promise<z.infer<typeof Credentials>> {
  const bytes = await sandbox.readFile(CREDENTIALS_FILE);
  if (!bytes) return {};
  try {
    return Credentials.parse(JSON.parse(decodeText(bytes)));
  } catch (error) {
    const place = error instanceof z.ZodError ? error.issues[0]?.path.join(".") : undefined;
    // The parser's own message would quote the passwords near the mistake.
    const cause = error instanceof SyntaxError ? "it is not JSON" : place ? `"${place}" is wrong` : messageOf(error);
    throw new ProctorError(`the NPCs' logins in the task's image cannot be read: ${cause}`, {
      file: CREDENTIALS_FILE,
      fix: 'It must look like {"Full Name": {"username": "...", "password": "..."}}.',
      permanent: true,
    });
  }
}
