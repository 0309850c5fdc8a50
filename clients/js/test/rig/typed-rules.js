// Rules as a game writes them, for `typed-use.ts` to take its types from.

/** @import { Rules } from "scorewire:rules" */

export default /** @satisfies {Rules} */ ({
  calls: {
    grab(room, player, /** @type {{ coin: string }} */ { coin }) {
      if (!room.world.coins[coin]) throw room.reject("that coin is gone");
      return { score: player.score + 1 };
    },
    wave(room) {
      room.send("wave");
    },
    peek(room, _player, /** @type {{ limit?: number }} */ { limit }) {
      return room.top(limit).at(0)?.nickname;
    },
    echo: (_room, _player, args) => [args],
  },
  hostCalls: {
    reset: (room, _player, /** @type {number} */ round) => room.players.size + round,
  },
});
