// Merge patches (RFC 7396). A merge makes new objects along the changed paths and shares the rest.

import type { DocumentPush } from "./protocol.js";
import type { Json, State } from "./values.js";

export function merged(target: Json | undefined, patch: State): State {
  // A `Map`, so that a member named `__proto__` is only a member.
  const members = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) members.delete(key);
    else members.set(key, isObject(value) ? merged(members.get(key), value) : value);
  }
  return Object.fromEntries(members);
}

/** What a copy of the world or of private fields is after a push. */
export function pushed(copy: State, { reset, state, patch }: DocumentPush): State {
  return reset ? (state ?? {}) : merged(copy, patch ?? {});
}

/** Compares the values themselves: a number too large for a double is read as `Infinity`, and cannot be written. */
export function isSameJson(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  const ours = Object.entries(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    ours.length === Object.keys(b).length &&
    ours.every(([key, value]) => Object.hasOwn(b, key) && isSameJson(value, (b as State)[key]))
  );
}

function isObject(value: Json | undefined): value is State {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
