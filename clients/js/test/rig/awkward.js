// Random writes made of the values that have broken clients. They are text, since JavaScript cannot hold them all.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./server.js";

const { numbers, texts } = JSON.parse(readFileSync(join(ROOT, "protocol/tests/awkward-values.json"), "utf8"));

/** Returns a function that posts the next few such writes to "arena", and resolves to how many were taken. */
export function awkwardWriter(server, seed) {
  let state = seed;
  const below = (count) => {
    state = (state * 48271) % 2147483647;
    return state % count;
  };
  const pick = (list) => list[below(list.length)];
  const some = (make) => Array.from({ length: below(4) }, make).join();
  const object = (depth) => `{${some(() => `${pick(texts)}:${value(depth)}`)}}`;
  const value = (depth) => {
    const kind = below(depth > 0 ? 5 : 3);
    if (kind < 3) return pick(kind < 2 ? numbers : texts);
    return kind === 3 ? object(depth - 1) : `[${some(() => value(depth - 1))}]`;
  };
  const write = () => {
    const player = pick(texts);
    const field = pick([`"nickname":${pick(texts)}`, `"team":${pick(texts)}`, `"state":${object(3)}`]);
    const score = pick(["-9223372036854775808", "9223372036854775807", "9007199254740993", "0"]);
    return [
      `{"op":"set","player":${player},"score":${score},"create":true}`,
      `{"op":"update","player":${player},${field}}`,
      `{"op":"update","player":${player},"state":${object(3)}}`,
    ];
  };
  return async () => {
    const body = `[${Array.from({ length: 5 }, write).flat().join()}]`;
    const replies = await (await fetch(`${server.url}/v1/rooms/arena`, { method: "POST", body })).json();
    return replies.filter(({ ok }) => ok).length;
  };
}
