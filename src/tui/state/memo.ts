function same(a: unknown[], b: unknown[]): boolean {
  return a.length === b.length && a.every((value, index) => value === b[index]);
}

/** Computes again only when an argument is not the one it was last time. */
export function memoized<Args extends unknown[], Value>(compute: (...args: Args) => Value): (...args: Args) => Value {
  let last: { args: Args; value: Value } | undefined;
  return (...args) => {
    if (!last || !same(last.args, args)) last = { args, value: compute(...args) };
    return last.value;
  };
}

/** The same for each first argument, for as long as that lives. */
export function memoizedEach<Args extends [object, ...unknown[]], Value>(
  compute: (...args: Args) => Value,
): (...args: Args) => Value {
  const memos = new WeakMap<object, (...args: Args) => Value>();
  return (...args) => {
    const memo = memos.get(args[0]) ?? memoized(compute);
    memos.set(args[0], memo);
    return memo(...args);
  };
}
