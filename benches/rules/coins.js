// The game of the rules benchmarks, without its tick. benches/colyseus/server.js has the same one.

export const fill = (room, count) => {
  room.world.coins = Object.fromEntries(Array.from({ length: count }, (_, at) => [`c${at}`, 1e9]));
};

export default {
  onCreate: (room) => fill(room, 8),
  onJoin(_room, player) {
    player.state = { x: 0, y: 0 };
  },
  calls: {
    grab(room, player, { coin }) {
      const { coins } = room.world;
      const left = coins[coin];
      if (!left) throw room.reject("that coin is gone");
      coins[coin] = left - 1;
      return (player.score += 1);
    },
  },
};
