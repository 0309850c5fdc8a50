// The rules of the simulator's `rules` workload.

export default {
  calls: {
    collect(room, player, { points }) {
      room.world.calls = (room.world.calls ?? 0) + 1;
      room.world.points = (room.world.points ?? 0) + points;
      player.score += points;
      // The check comes last, so that a rejection has something to undo.
      if (points > 100) throw room.reject("that is too many points");
      return player.score;
    },
  },
  hostCalls: {
    // By this, the simulator sees that a server runs these rules.
    ready() {},
  },
};
