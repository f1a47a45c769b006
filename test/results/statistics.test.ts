import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { clusteredInterval, criticalT } from "../../src/results/statistics/interval.js";
import { pairedTest } from "../../src/results/statistics/paired-test.js";
import { passRates } from "../../src/results/statistics/pass-rates.js";

const times = (count, value) => Array(count).fill(value);
const near = (values, digits = 8) => values.map((value) => expect.closeTo(value, digits));
const share = fc.integer({ min: 0, max: 20 }).map((twentieths) => twentieths / 20);
const clusters = fc.array(fc.array(share, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 12 });

describe("the interval of a mean", () => {
  // From scipy.stats.t.ppf(0.975, freedom).
  it.each([
    [1, 12.706204736174694],
    [2, 4.302652729749462],
    [3, 3.1824463052837078],
    [4, 2.7764451051977934],
    [9, 2.262157162798205],
    [174, 1.9736914397560734],
    [9999, 1.960201263621357],
  ])("uses Student's t for %i degrees of freedom", (freedom, t) => {
    expect(criticalT(freedom)).toBeCloseTo(t, 8);
  });

  // From NumPy: the sandwich variance of a regression on a constant, in matrices, and the roots of the score equation.
  it.each([
    [
      "three trials a task",
      [
        [1, 1, 0],
        [0, 0, 0],
        [1, 1, 1],
        [1, 0, 0],
        [1, 1, 1],
      ],
      [0.178335097329, 0.91202370007],
    ],
    [
      "unequal trials with partial scores",
      [[0.25, 1], [0], [0.4, 0.4, 1, 0.1], [1, 1]],
      [0.204377338006, 0.874462421941],
    ],
    ["53 of 175 tasks", [...times(53, [1]), ...times(122, [0])], [0.239042223724, 0.375305915931]],
    ["full marks everywhere", times(10, [1, 1]), [0.66149137734, 1]],
    ["the same partial score everywhere", times(4, [0.25]), [0.060426046309, 0.633388601813]],
  ])("matches an independent calculation for %s", (_, values, expected) => {
    expect(clusteredInterval(values)).toEqual(near(expected));
  });

  it("stays wide when a few tasks nearly agree", () => {
    const [low, high] = clusteredInterval([[0.25], [0.25], [0.26]]);
    expect(high - low).toBeGreaterThan(0.5);
  });

  it("claims nothing from one task, however many its trials", () => {
    expect(clusteredInterval([times(50, 1)])).toEqual([0, 1]);
    expect(clusteredInterval([])).toEqual([0, 1]);
  });

  it("lies inside 0..1, holds the mean and is never a point", () => {
    const holds = (values) => {
      const mean = values.flat().reduce((a, b) => a + b) / values.flat().length;
      const [low, high] = clusteredInterval(values);
      return low >= 0 && low <= mean && mean <= high && high <= 1 && low < high;
    };
    fc.assert(fc.property(clusters, holds), { seed: 1, numRuns: 500 });
  });

  it("does not narrow when trials only repeat themselves", () => {
    const unmoved = (values) => {
      const repeated = values.map((trials) => [...trials, ...trials, ...trials]);
      expect(clusteredInterval(repeated)).toEqual(near(clusteredInterval(values)));
    };
    fc.assert(fc.property(clusters, unmoved), { seed: 2 });
  });

  it.each([5, 20, 175])("covers the true rate about 95 times in 100 with %i tasks", (tasks) => {
    for (const rate of [0.05, 0.3, 0.5, 0.9]) {
      let covered = 0;
      for (let passed = 0, chance = (1 - rate) ** tasks; passed <= tasks; passed++) {
        const [low, high] = clusteredInterval([...times(passed, [1]), ...times(tasks - passed, [0])]);
        if (low <= rate && rate <= high) covered += chance;
        chance *= ((tasks - passed) / (passed + 1)) * (rate / (1 - rate));
      }
      expect(covered).toBeGreaterThan(0.93);
    }
  });
});

describe("pass@k and pass^k", () => {
  it("match a count over every draw of k trials", () => {
    const tasks = [
      [5, 2],
      [5, 0],
      [5, 5],
      [3, 1],
    ].map(([trials, passed]) => ({ trials, passed }));
    // From Python's itertools.combinations.
    const expected = [
      [1, 4, 0.433333333333, 0.433333333333],
      [2, 4, 0.591666666667, 0.275],
      [3, 4, 0.725, 0.25],
      [4, 3, 0.666666666667, 0.333333333333],
      [5, 3, 0.666666666667, 0.333333333333],
    ];
    expect(passRates(tasks).map(({ k, tasks, any, all }) => [k, tasks, any, all])).toEqual(
      expected.map((row) => near(row)),
    );
  });

  it("do not overflow with a thousand trials", () => {
    expect(passRates([{ trials: 1000, passed: 1 }])[499]).toMatchObject({ any: expect.closeTo(0.5, 8), all: 0 });
  });
});

describe("the paired test", () => {
  // From scipy.stats.permutation_test; the interval by searching for the shifts at which it stops rejecting.
  it.each([
    [[0.5, 0.25, -0.1, 0.75, 0.3, 0, 0.6, -0.05, 0.4], 0.03125, [0.05, 0.5375], true],
    [[1, 1, 0, 0, -1, 1, 0, 1], 0.375, [-1 / 3, 1], false],
  ])("matches an independent calculation for %j", (differences, p, interval, beyondNoise) => {
    expect(pairedTest(differences)).toMatchObject({ p, interval: near(interval), beyondNoise });
  });

  it("comes close to the exact value when there are too many tasks to enumerate, and repeats itself", () => {
    const differences = [...times(30, 1), ...times(16, -1), ...times(129, 0)];
    const { p } = pairedTest(differences);
    // From scipy.stats.binomtest(30, 46).
    expect(Math.abs(p - 0.054076)).toBeLessThan(0.004);
    expect(pairedTest(differences).p).toBe(p);
  });

  it("needs six tasks to call even a clean sweep", () => {
    expect(pairedTest([1])).toEqual({ difference: 1, interval: [-1, 1], p: 1, beyondNoise: false });
    expect(pairedTest(times(5, 1))).toMatchObject({ p: 0.0625, beyondNoise: false });
    expect(pairedTest(times(6, 1))).toMatchObject({ p: 0.03125, beyondNoise: true });
    expect(pairedTest(times(12, 0))).toMatchObject({ p: 1, beyondNoise: false });
  });

  it("is beyond noise exactly when its interval leaves out 0, whichever run comes first", () => {
    const differences = fc.array(
      share.map((value) => value * 1.25 - 0.25),
      { minLength: 1, maxLength: 10 },
    );
    const agrees = (values) => {
      const {
        interval: [low, high],
        beyondNoise,
        p,
      } = pairedTest(values);
      expect(beyondNoise).toBe(low > 1e-12 || high < -1e-12);
      expect(pairedTest(values.map((value) => -value))).toMatchObject({ p, beyondNoise });
    };
    fc.assert(fc.property(differences, agrees), { seed: 3, numRuns: 200 });
  });
});
