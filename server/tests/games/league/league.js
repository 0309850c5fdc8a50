// Matches of three rounds, each ended by a timer. Every round is reported to a plain board, and to a room with rules
// that passes it on.

const count = (match) => ({ op: "add", player: match, by: 1, create: true });

export default {
  hostCalls: {
    start: (room, _, { ms }) => room.after(ms, "round", { ms }),
    report(room, _, { round }) {
      const match = room.players.create(room.caller.room);
      // The digits are the rounds, in the order in which they came.
      match.score = 10 * match.score + round;
      room.submit("passed-on", count(match.id));
    },
  },
  timers: {
    round(room, { ms }) {
      const round = (room.world.round ?? 0) + 1;
      room.world.round = round;
      room.submit("board", count(room.name));
      room.submit("tally", { op: "call", name: "report", args: { round } });
      if (round < 3) room.after(ms, "round", { ms });
      else room.close();
    },
  },
};
