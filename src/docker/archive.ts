import { realpathSync, statSync } from "node:fs";
import { basename, dirname, posix, relative, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import tarFs from "tar-fs";
import tarStream from "tar-stream";
import type { BuildContext } from "../sandbox/build-context.js";
import type { ServiceOptions } from "../sandbox/types.js";

type Pack = tarStream.Pack;
type Packed = NodeJS.ReadableStream & { destroy(): void };

/** Runs steps that add to one archive. A failure, such as a file that vanished, is the stream's error. */
function archiveOf(fill: (pack: Pack) => Promise<void>): Packed {
  const pack = tarStream.pack();
  pack.on("error", () => {});
  fill(pack).then(
    () => pack.finalize(),
    (error) => pack.destroy(error),
  );
  return pack as unknown as Packed;
}

function addFolder(
  pack: Pack,
  dir: string,
  options: tarFs.PackOptions,
  rename = (name: string): string => name,
): Promise<void> {
  const map = (header: tarFs.Headers): tarFs.Headers => ({ ...header, name: rename(header.name), uid: 0, gid: 0 });
  return new Promise((resolve) => {
    tarFs.pack(dir, {
      ...options,
      pack,
      map,
      umask: 0,
      strict: false,
      finalize: false,
      finish: () => resolve(),
    } as tarFs.PackOptions);
  });
}

export function packContext({ dir, onDisk, given }: BuildContext): Packed {
  return archiveOf(async (pack) => {
    const ignore = (file: string): boolean => !onDisk.has(relative(dir ?? "", file).replaceAll(sep, "/"));
    if (dir) await addFolder(pack, dir, { ignore });
    for (const [name, { content, mode }] of given) pack.entry({ name, mode }, content);
  });
}

/** An archive to unpack at /. A service may run as any user, so all can read it. */
export function packFiles(files: NonNullable<ServiceOptions["files"]>): Packed {
  return archiveOf(async (pack) => {
    for (const file of files) {
      const target = posix.relative("/", posix.resolve("/", file.target));
      if ("content" in file) {
        pack.entry({ name: target, mode: 0o644 }, file.content);
        continue;
      }
      const source = realpathSync(file.source);
      if (statSync(source).isDirectory())
        await addFolder(pack, source, { readable: true }, (name) => posix.join(target, name));
      else await addFolder(pack, dirname(source), { readable: true, entries: [basename(source)] }, () => target);
    }
  });
}

/** A link may point anywhere, as it may in an image. Nothing is ever written through one. */
export function unpack(archive: NodeJS.ReadableStream, dir: string): Promise<void> {
  return pipeline(
    archive,
    tarFs.extract(dir, { chown: false, umask: 0, validateSymlinks: false } as tarFs.ExtractOptions),
  );
}
