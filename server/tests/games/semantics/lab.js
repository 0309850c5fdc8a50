// Rules that run whatever a test sends them.

import { scramble } from "./scramble.js";

const kept = {};
const evaluate = (room, player, { code, args }) =>
  new Function("room", "player", "args", "kept", `"use strict"; ${code}`)(room, player, args, kept);

export default {
  calls: {
    evaluate,
    scramble(room, player, { seed, fails }) {
      scramble([room.world, room.private, player.state], seed);
      if (fails) throw room.reject("undone");
      return [room.world, room.private, player.state];
    },
  },
  hostCalls: { privileged: evaluate },
  timers: {
    first: (room, args) => evaluate(room, null, args),
    second: (room, args) => evaluate(room, null, args),
  },
};
