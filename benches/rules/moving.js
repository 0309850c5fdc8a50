// The whole game: each tick moves every player.

import coins from "./coins.js";

export default {
  ...coins,
  onTick(room) {
    for (const { state } of room.players) {
      state.x = (state.x + 3) % 1000;
      state.y = (state.y + 7) % 1000;
    }
  },
};
