import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { clusteredInterval } from "../../src/results/statistics/interval.js";
import { pairedTest } from "../../src/results/statistics/paired-test.js";
import { passRates } from "../../src/results/statistics/pass-rates.js";

const times = (count, value) => Array(count).fill(value);
const near = (values, digits = 8) => values.map((value) => expect.closeTo(value, digits));
const share = fc.integer({ min: 0, max: 20 }).map((twentieths) => twentieths / 20);
const clusters = fc.array(fc.array(share, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 12 });

describe("the interval of a mean", () => {
  // From NumPy and SciPy: the Dirichlet distribution's covariance matrix, and scipy.stats.beta.ppf.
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
      [0.198230793854, 0.910257558767],
    ],
    [
      "unequal trials with partial scores",
      [[0.25, 1], [0], [0.4, 0.4, 1, 0.1], [1, 1]],
      [0.159092806068, 0.901489552488],
    ],
    ["53 of 175 tasks", [...times(53, [1]), ...times(122, [0])], [0.235800296939, 0.376731710054]],
    ["full marks everywhere", times(10, [1, 1]), [0.691502892181, 1]],
    [
      "one pass in ten trials of ten tasks",
      [...times(9, times(10, 0)), [1, ...times(9, 0)]],
      [0.000374910174, 0.31148443923],
    ],
    ["the same partial score everywhere", times(4, [0.25]), [0.126302674122, 0.648619889384]],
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

  /** A kind of task: its share of all, its chance of full marks, and its score otherwise. */
  const MIXES = {
    "nearly all hard, a few easy": [
      [0.9, 0.01, 0],
      [0.1, 0.95, 0],
    ],
    "mostly hard, some easy": [
      [0.75, 0.01, 0],
      [0.25, 1, 0],
    ],
    "all hard": [[1, 0.02, 0]],
    "half and half": [
      [0.5, 0.05, 0],
      [0.5, 0.9, 0],
    ],
    "nearly all easy, a few impossible": [
      [0.85, 0.99, 0],
      [0.15, 0, 0],
    ],
    "hard, middling and easy": [
      [0.4, 0.05, 0],
      [0.3, 0.5, 0],
      [0.3, 0.95, 0],
    ],
    "one partial score, and rare extremes": [
      [0.8, 0, 0.25],
      [0.1, 0, 0],
      [0.1, 1, 0],
    ],
    "one partial score, or none": [
      [0.7, 0, 0.4],
      [0.3, 0, 0],
    ],
  };

  it.each(Object.entries(MIXES))("covers at least 93 times in 100 where tasks are %s", (_, kinds) => {
    const truth = kinds.reduce(
      (sum, [share, chance, otherwise]) => sum + share * (chance + (1 - chance) * otherwise),
      0,
    );
    let state = 12;
    const random = () => {
      state = (state * 48271) % 2147483647;
      return state / 2147483647;
    };
    const drawTask = (trials) => {
      let left = random();
      const [, chance, otherwise] = kinds.find(([share]) => {
        left -= share;
        return left <= 1e-9;
      });
      return Array.from({ length: trials }, () => (random() < chance ? 1 : otherwise));
    };
    for (const [tasks, trials] of [
      [3, 5],
      [10, 1],
      [10, 10],
      [30, 3],
      [175, 5],
    ]) {
      const runs = Array.from({ length: 1000 }, () =>
        clusteredInterval(Array.from({ length: tasks }, () => drawTask(trials))),
      );
      const covered = runs.filter(([low, high]) => low <= truth && truth <= high).length / runs.length;
      expect(covered, `${tasks} tasks of ${trials} trials`).toBeGreaterThanOrEqual(0.93);
    }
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
