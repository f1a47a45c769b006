// Writes docs/suite.schema.json from the schema that Proctor reads suite.yml with.
import { mkdirSync, writeFileSync } from "node:fs";
import { createJiti } from "jiti";

const { suiteJsonSchema } = await createJiti(import.meta.url).import("../src/suite/suite-schema.ts");

mkdirSync(new URL("../docs", import.meta.url), { recursive: true });
writeFileSync(new URL("../docs/suite.schema.json", import.meta.url), `${JSON.stringify(suiteJsonSchema(), null, 2)}\n`);
