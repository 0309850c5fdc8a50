// Seeded, random changes to plain data, in the ways that scripts make them.

const KEYS = ["a", "b", "c", "0", "", "Ж", 'q"\n', "__proto__", "constructor"];

export function scramble(roots, seed) {
  let state = seed * 7919 + 1;
  const below = (count) => {
    state = (state * 48271) % 2147483647;
    return state % count;
  };
  const isObject = (value) => typeof value === "object" && value !== null;
  const leaf = () =>
    [below(5), 0.5, "x".repeat(below(3) * 30), true, Object.create(null), [], [1, 2]][below(7)];
  const somewhere = (depth) => {
    let [at, steps] = [roots[below(roots.length)], below(depth)];
    for (; steps > 0; steps -= 1) {
      const inner = Object.keys(at)
        .sort()
        .map((key) => at[key])
        .filter(isObject);
      at = inner.length > 0 ? inner[below(inner.length)] : at;
    }
    return at;
  };
  // References are taken first, so that some are used after their objects have been moved or replaced.
  const targets = Array.from({ length: 1 + below(5) }, () => somewhere(4));
  for (const target of targets) {
    const [key, other] = [KEYS[below(KEYS.length)], KEYS[below(KEYS.length)]];
    const steps = Array.isArray(target)
      ? [
          () => target.length < 5 && target.push(leaf()),
          () => target.shift(),
          () => target.reverse(),
          () => target.splice(below(3), 1, leaf()),
          () => target.copyWithin(0, 1),
          () => Reflect.set(target, "length", Math.min(target.length, 1)),
        ]
      : [
          () => Reflect.set(target, key, leaf()),
          () => Object.assign(target, { a: leaf(), b: leaf() }),
          () => delete target[key],
          () => Reflect.set(target, key, null),
          () => Reflect.set(target, key, target[other]),
          () => ([target[key], target[other]] = [target[other], target[key]]),
        ];
    steps[below(steps.length)]();
  }
}
