import { z } from "zod";
import { TOOLS } from "../../src/tools/table.js";

export const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==";

TOOLS.mirror = {
  description: "Writes a word backwards to /srv/answer, and shows a picture of it.",
  parameters: z.object({ word: z.string() }),
  show: ({ word }) => `mirror ${word}`,
  async call({ word }, { sandbox }) {
    await sandbox.writeFile("/srv/answer", [...word].reverse().join(""));
    return { content: "Written.", images: [{ mediaType: "image/png", data: PIXEL }] };
  },
};
