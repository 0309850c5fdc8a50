// JSON with exact integers. Node 20 shows a reviver no source text, so a large integer crosses the built-in
// parser as a string with a mark. The mark is random and never sent, so no player's text can imitate it.

import { ScorewireError } from "./errors.js";
import { randomName } from "./random.js";

const MARK = randomName();
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, "g");
const MAY_HOLD_LARGE_INTEGER = /[:,[]\s*-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^-?\d{16,}$/;

/** Parses an object or an array. Integers that a `number` would round become `bigint`s. */
export function parse(text: string): unknown {
  if (!MAY_HOLD_LARGE_INTEGER.test(text)) return JSON.parse(text);
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  );
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === "string" && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  );
}

/** Writes `bigint`s with all their digits, and refuses `NaN`, which as `null` would delete a field. */
export function stringify(value: object): string {
  return JSON.stringify(value, replace).replace(MARKED, "$1");
}

function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // `value` has been through `toJSON`, which some programs give to BigInt.
  const original = this[key];
  if (typeof original === "bigint") return `${MARK}${original}`;
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new ScorewireError("bad_request", `"${key}" is ${value}, which JSON cannot hold`);
  }
  return value;
}
