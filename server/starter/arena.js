// The rules of Coin chase. The server runs them, and each function is one transaction.

/** @import { Rules } from "scorewire:rules" */

/** How far a player moves in a second, and how near it must come to the coin, in hundredths of the field. */
const [SPEED, REACH] = [60, 6];
const ROUND_MS = 60_000;

/** @type {() => { x: number, y: number }} */
const anywhere = () => ({ x: Math.round(10 + 80 * Math.random()), y: Math.round(10 + 80 * Math.random()) });

export default /** @satisfies {Rules} */ ({
  onCreate(room) {
    room.world.coin = anywhere();
    room.world.secondsLeft = ROUND_MS / 1000;
    room.private.ends = room.now + ROUND_MS;
    room.after(ROUND_MS, "endRound");
  },

  onJoin(_room, player) {
    // After a reload, the player is where it was.
    if (player.state.x === undefined) player.state = anywhere();
  },

  onTick(room, seconds) {
    room.world.secondsLeft = Math.ceil((room.private.ends - room.now) / 1000);
    for (const player of room.players) {
      const { state } = player;
      const { x, y } = player.private.target ?? state;
      const part = Math.min(1, (SPEED * seconds) / Math.hypot(x - state.x, y - state.y));
      state.x = Math.round(100 * (state.x + part * (x - state.x))) / 100;
      state.y = Math.round(100 * (state.y + part * (y - state.y))) / 100;
      if (Math.hypot(room.world.coin.x - state.x, room.world.coin.y - state.y) < REACH) {
        player.score += 1;
        room.world.coin = anywhere();
      }
    }
  },

  calls: {
    steer(room, player, /** @type {{ x: number, y: number }} */ { x, y }) {
      // A player can send anything at all.
      if (![x, y].every((part) => Number.isInteger(part) && part >= 0 && part <= 100)) {
        throw room.reject("that is off the field");
      }
      player.private.target = { x, y };
    },
  },

  timers: {
    endRound(room) {
      const [winner] = room.top(1);
      if (winner && winner.score > 0) {
        const { player, nickname, score } = winner;
        room.send("won", nickname);
        room.submit("best", { op: "best", player, score, create: true });
        room.submit("best", { op: "update", player, nickname });
      }
      for (const player of room.players) player.score = 0;
      room.private.ends = room.now + ROUND_MS;
      room.after(ROUND_MS, "endRound");
    },
  },
});
