// Rules that note each hook in the room "notes", which outlasts them.

const note = (room, text) => {
  room.submit("notes", { op: "add", player: text, by: 1, create: true });
};

export default {
  onCreate(room) {
    room.world.filter = room.filter;
    note(room, "create");
  },
  onJoin(room, player) {
    player.state.hp ??= 100;
    note(room, `join ${player.id}`);
    if (player.id === "pest") throw room.reject("not you");
  },
  onLeave: (room, player) => note(room, `leave ${player.id}`),
  onRemove: (room, player) => note(room, `remove ${player.id} with ${player.score}`),
  onClose: (room) => note(room, "close"),
  onTick(room, seconds) {
    room.world.ms = (room.world.ms ?? 0) + Math.round(1000 * seconds);
  },
  calls: {
    kick: (room, _, { id }) => room.kick(id),
    lock: (room, _, { locked }) => (locked ? room.lock() : room.unlock()),
  },
};
