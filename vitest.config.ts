import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.{ts,tsx}"],
    globalSetup: ["test/support/build-first.ts"],
    // Tests mostly wait for the engine, so more files run at once than there are cores.
    maxWorkers: 3,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    chaiConfig: { truncateThreshold: 2000 },
  },
});
