/** The number of insertions, deletions, changes and swaps of neighbours that turn one word into the other. */
export function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swap));
    }
  }
  return at(a.length, b.length);
}

export function closest(word: string, choices: readonly string[]): string | undefined {
  const typed = word.toLowerCase().slice(0, 100);
  const near = choices.flatMap((choice) => {
    const known = choice.toLowerCase().slice(0, 100);
    const distance = editDistance(typed, known);
    const overlaps = Math.min(typed.length, known.length) >= 3 && (typed.includes(known) || known.includes(typed));
    return overlaps || distance <= Math.max(1, Math.floor(typed.length / 3)) ? [{ choice, distance }] : [];
  });
  return near.sort((a, b) => a.distance - b.distance)[0]?.choice;
}

/** A sentence to append to a fix, with its leading space, or nothing. */
export function didYouMean(word: string, choices: readonly string[]): string {
  const choice = closest(word, choices);
  return choice === undefined ? "" : ` Did you mean "${choice}"?`;
}
