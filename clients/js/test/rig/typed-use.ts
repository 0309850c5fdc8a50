// Compiled against the packed tarball, and never run.

import { connect, type Player, type Room, type Score, ScorewireError } from "scorewire";
import WebSocket from "ws";

interface Position {
  x: number;
  y: number;
}

export async function play(
  address: string,
  position: Position,
): Promise<[Score, Player | undefined, boolean]> {
  const room: Room = await connect(address, "arena", { WebSocket, token: async () => "token" });
  await room.update("ann", { team: null, state: { position, seed: 1n, gone: null } });
  await room.watchTop(({ entries }) => entries[0]?.nickname.length, { limit: 3 });
  // @ts-expect-error: a score is not text
  await room.add("ann", "5");
  // @ts-expect-error: `best` is never conditional
  await room.best("ann", 5, { if_version: 1 });
  // @ts-expect-error: the mirror is the server's to change
  room.players.clear();
  const { results } = await room.atomic([
    { op: "add", player: "ann", by: -5, min: 0 },
    { op: "get_world" },
    { op: "update", player: "ann", private: position, quiet: true },
  ]);
  await room.send("paid", [results[0].score, results[1].state, (await room.update("ann", {})).nickname]);
  // @ts-expect-error: a quiet update gives only the version
  results[2].nickname;
  // @ts-expect-error: a transaction cannot join
  await room.atomic([{ op: "join", player: "ann" }]);
  const full = await room
    .join("ann")
    .catch((error) => error instanceof ScorewireError && error.code === "room_full");
  return [(await room.add("ann", 5n)).score, room.players.get("ann"), full === true];
}
