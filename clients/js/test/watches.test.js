import assert from "node:assert/strict";
import { test } from "node:test";
import { Mirror } from "../dist/mirror.js";
import { awkwardWriter } from "./rig/awkward.js";
import { open } from "./rig/network.js";
import { eventually, serve } from "./rig/server.js";

const whole = (player, score) => ({
  player,
  nickname: player,
  team: null,
  score,
  online: false,
  state: { hp: 1 },
});
const frame = (fields) => ({ reset: false, more: false, changed: [], removed: [], ...fields });

test("a mirror shows no half of an update, and reports only what differs", () => {
  const mirror = new Mirror();
  mirror.take(frame({ reset: true, changed: [whole("ann", 1), whole("bo", 2), whole("cy", 3)] }));
  assert.equal(mirror.take(frame({ reset: true, more: true, changed: [whole("dropped", 0)] })), undefined);
  assert.equal(
    mirror.take(frame({ reset: true, more: true, changed: [whole("ann", 1), whole("bo", 2)] })),
    undefined,
  );
  assert.deepEqual([...mirror.players.keys()], ["ann", "bo", "cy"]);
  assert.deepEqual(mirror.take(frame({ changed: [{ player: "bo", score: 5 }] })), [
    { player: "bo", before: whole("bo", 2), after: whole("bo", 5) },
    { player: "cy", before: whole("cy", 3), after: undefined },
  ]);
  mirror.take(frame({ removed: ["ann"], changed: [whole("ann", 0)] }));
  assert.deepEqual([...mirror.players.values()], [whole("ann", 0), whole("bo", 5)]);
});

test("a snapshot of many frames arrives as one update, and changes follow", async (t) => {
  const { room } = await open(t, await serve(t));
  await Promise.all(Array.from({ length: 8000 }, (_, at) => room.set(`player-${at}`, at, { create: true })));
  const updates = [];
  await room.watchPlayers((_, changes) => updates.push(changes));
  assert.deepEqual([updates.length, updates[0].length, room.players.size], [1, 8000, 8000]);
  await room.add("player-7", 1);
  await eventually(() => assert.equal(updates.length, 2));
  assert.deepEqual(
    updates[1].map(({ before, after }) => [before.score, after.score]),
    [[7, 8]],
  );
});

test("a watch follows its read until it is replaced or ended", async (t) => {
  const { room } = await open(t, await serve(t));
  const [first, second, teams, around] = [[], [], [], []];
  await room.watchTop((page) => first.push(page));
  await Promise.all([
    room.watchTop((page) => second.push(page), { limit: 1 }),
    room.watchTeams((all) => teams.push(all)),
  ]);
  await room.watchAround("bo", (page) => around.push(page), { radius: 0 });
  await Promise.all([
    room.join("ann", { team: "red" }),
    room.add("ann", 2),
    room.add("bo", 1, { create: true }),
  ]);
  const reads = await Promise.all([room.top({ limit: 1 }), room.teams(), room.around("bo", { radius: 0 })]);
  await eventually(() => assert.deepEqual([second.at(-1), teams.at(-1), around.at(-1)], reads));
  await room.unwatch("top");
  await room.add("ann", 1);
  await eventually(() => assert.equal(teams.at(-1).teams[0].score, 3));
  assert.deepEqual([first, second.at(-1)], [[{ count: 0, entries: [] }], reads[0]]);
});

test("a watch that ends before its first update does not hang", async (t) => {
  const { room } = await open(t, await serve(t));
  const settled = await Promise.allSettled([
    room.watchPlayers(),
    room.unwatch("players"),
    room.watchPlayers(),
    room.close(),
  ]);
  assert.deepEqual(new Set(settled.map(({ status }) => status)), new Set(["fulfilled"]));
});

test("a listener that throws is reported, and the room goes on", async (t) => {
  const { room } = await open(t, await serve(t));
  const uncaught = [];
  process.setUncaughtExceptionCaptureCallback((error) => uncaught.push(error.message));
  t.after(() => process.setUncaughtExceptionCaptureCallback(null));
  await room.watchTop(({ count }) => assert.fail(`${count} ranked`));
  await room.join("ann");
  await eventually(() => assert.deepEqual(uncaught, ["0 ranked", "1 ranked"]));
});

test("whatever the server takes from one player reaches another's client (seed 1)", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  const write = awkwardWriter(server, 1);
  await Promise.all([room.watchPlayers(), room.watchTop(() => {}), room.watchTeams(() => {})]);
  let taken = 0;
  for (let round = 1; round <= 40; round++) {
    taken += await write();
    // A new connection compares a whole snapshot with the copy that it has.
    if (round % 10 === 0) net.cut();
    await room.set("marker", round, { create: true });
    await eventually(() => assert.equal(room.players.get("marker")?.score, round));
    const { entries } = await room.top({ limit: 100 });
    assert.equal(room.players.size, entries.length);
    for (const { version: _, ...record } of await Promise.all(
      entries.map(({ player }) => room.get(player)),
    )) {
      assert.deepEqual(room.players.get(record.player), record);
    }
  }
  assert.ok(taken > 250, `only ${taken} writes were taken`);
  assert.deepEqual(net.errors, []);
});
