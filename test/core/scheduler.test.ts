import fc from "fast-check";
import { expect, test } from "vitest";
import { SHARED_STACK_SETS } from "../../scripts/bench/dependency-sets.mjs";
import { Scheduler } from "../../src/core/scheduler.js";

/** Runs items of given lengths on a clock of its own, and returns when each started and ended. */
function simulate(items, concurrency) {
  const scheduler = new Scheduler(concurrency);
  const owner = { concurrency };
  for (const item of items) scheduler.add(item, owner, item.needs);
  const spans = [];
  for (let now = 0; scheduler.waiting + scheduler.running > 0; ) {
    for (let turn = scheduler.take(); turn; turn = scheduler.take())
      spans.push({ ...turn, start: now, end: now + turn.item.length });
    now = Math.min(...spans.map(({ end }) => end).filter((end) => end > now));
    for (const span of spans) if (span.end === now) span.finish();
  }
  return spans;
}

test("runs every item once, within the limit, and never two that share a resource", () => {
  const item = fc.record({ needs: fc.subarray(["a", "b", "c", "d"]), length: fc.integer({ min: 1, max: 5 }) });
  const holds = (items, concurrency) => {
    const spans = simulate(items, concurrency);
    expect(new Set(spans.map((span) => span.item)).size).toBe(items.length);
    for (const { start } of spans) {
      const together = spans.filter((other) => other.start <= start && start < other.end);
      const held = together.flatMap((span) => span.item.needs);
      expect(together.length).toBeLessThanOrEqual(concurrency);
      expect(new Set(held).size).toBe(held.length);
    }
  };
  fc.assert(fc.property(fc.array(item, { maxLength: 80, size: "max" }), fc.integer({ min: 1, max: 6 }), holds), {
    seed: 7,
  });
});

test("runs together those that share nothing", () => {
  const spans = simulate(
    [["a"], ["a"], ["b"], [], []].map((needs) => ({ needs, length: 1 })),
    8,
  );
  expect(spans.map(({ start }) => start)).toEqual([0, 0, 0, 0, 1]);
});

test("lets no item starve behind others that keep its resources busy in turn", () => {
  const many = (needs, length) => Array.from({ length: 300 }, () => ({ needs, length }));
  const wide = { needs: ["a", "b"], length: 1 };
  const spans = simulate([...many(["a", "c"], 2), ...many(["b", "d"], 3), wide], 4);
  expect(spans.findIndex(({ item }) => item === wide)).toBeLessThan(30);
});

test("keeps the shared stack's busiest service busy", () => {
  const spans = simulate(
    SHARED_STACK_SETS.map((needs) => ({ needs, length: 1 })),
    4,
  );
  expect(spans).toHaveLength(175);
  expect(Math.max(...spans.map(({ end }) => end))).toBeLessThanOrEqual(79 * 1.05);
});
