import assert from "node:assert/strict";
import { test } from "node:test";
import { open, outcome } from "./rig/network.js";
import { eventually, serve } from "./rig/server.js";

const stored = (server, field, value, player = "ann") =>
  eventually(async () => assert.equal((await server.http("GET", `/arena/players/${player}`))[field], value));
const becomes = (room, status) => eventually(() => assert.equal(room.status, status));

test("every write counts once through kills in mid-stream", async (t) => {
  const server = await serve(t, { durable: true });
  const { room, net } = await open(t, server);
  await room.join("ann");
  await room.watchPlayers();
  // More than the server remembers of a client, all asked at once.
  const writes = Array.from({ length: 30_000 }, () => room.add("ann", 1));
  for (const at of [2000, 11_000, 20_000]) {
    await writes[at];
    // Replies that are on their way die with the server.
    net.deafen();
    await server.kill();
    await server.start();
  }
  await Promise.all(writes);
  await eventually(() => assert.equal(room.players.get("ann").score, 30_000));
  const { score, version, online } = await room.get("ann");
  assert.deepEqual({ score, version, online }, { score: 30_000, version: 30_001, online: true });
  assert.equal(net.statuses.filter((status) => status === "open").length, 3);
});

test("writes count once wherever connections break, in the midst of restoring too", async (t) => {
  const { room, net } = await open(t, await serve(t, { durable: true }));
  await Promise.all([room.join("ann"), room.watchPlayers()]);
  let seed = 7;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  // Each break comes after a frame that the server either got or did not.
  let breaks = 0;
  net.beforeSend = (socket) => {
    if (breaks === 20 || random() > 0.2) return;
    breaks += 1;
    Object.assign(socket, { deaf: true, mute: random() < 0.5 });
    setImmediate(() => socket.terminate());
  };
  let total = 0;
  while (breaks < 20) {
    const round = [
      room.add("ann", 1),
      room.join("bo"),
      room.add("ann", 2),
      room.leave("bo"),
      room.get("ann"),
    ];
    total += 3;
    assert.equal((await Promise.all(round)).at(-1).score, total);
  }
  const seen = () => Array.from(room.players.values(), ({ score, online }) => [score, online]);
  await eventually(() =>
    assert.deepEqual(seen(), [
      [total, true],
      [0, false],
    ]),
  );
  assert.deepEqual(net.errors, []);
});

test("writes whose replies were lost are not repeated, however many there are", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  await room.join("ann");
  net.deafen();
  const refused = outcome(room.add("bo", 1));
  const writes = Array.from({ length: 9000 }, () => room.add("ann", 1));
  await Promise.resolve();
  await stored(server, "score", net.frames.join().split('"by"').length - 2);
  await server.http("POST", "/arena", { op: "join", player: "bo" });
  net.cut();
  assert.equal((await Promise.all(writes)).at(-1).score, 9000);
  assert.equal(await refused, "not_found");
});

test("a restored join does not mask a write that never arrived", async (t) => {
  const { room, net } = await open(t, await serve(t));
  await room.join("ann");
  net.mute();
  const lost = room.add("ann", 5);
  await Promise.resolve();
  net.cut();
  assert.equal((await lost).score, 5);
  assert.equal((await room.get("ann")).online, true);
});

test("a repeated write whose record is gone says so, and a repeated remove succeeds", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  await room.join("ann");
  net.deafen();
  const writes = Promise.all([outcome(room.add("ann", 1)), room.remove("ann"), room.join("bo")]);
  await stored(server, "online", true, "bo");
  net.cut();
  assert.deepEqual((await writes).slice(0, 2), ["gone", undefined]);
  assert.deepEqual([(await room.get("bo")).online, net.errors], [true, []]);
});

test("restoring undoes nothing that happened meanwhile", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  await Promise.all(["ann", "left", "kicked"].map((player) => room.join(player, { team: "red" })));
  await room.leave("left");
  await room.watchPlayers();
  net.down = true;
  net.cut();
  await server.http("POST", "/arena", [
    { op: "update", player: "ann", team: "blue" },
    { op: "remove", player: "kicked" },
  ]);
  net.down = false;
  const seen = () =>
    Array.from(room.players.values(), ({ player, team, online }) => [player, team, online]).sort();
  await eventually(() =>
    assert.deepEqual(seen(), [
      ["ann", "blue", true],
      ["left", "red", false],
    ]),
  );
  assert.deepEqual(
    net.errors.map(({ code, message }) => [code, /kicked/.test(message)]),
    [["not_found", true]],
  );
});

test("a server that forgot the client gets no write twice, and gets its players back", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  await room.join("ann", { nickname: "Ann", team: "red" });
  await room.update("ann", { team: "blue" });
  net.deafen();
  const sent = outcome(room.add("ann", 100, { create: true }));
  await stored(server, "score", 100);
  await server.kill();
  await becomes(room, "reconnecting");
  const waiting = room.add("ann", 1);
  await server.start();
  assert.deepEqual([await sent, (await waiting).score], ["outcome_unknown", 1]);
  const { nickname, team, online } = await room.get("ann");
  assert.deepEqual([nickname, team, online], ["Ann", "blue", true]);
});

test("a connection that falls silent is replaced", async (t) => {
  const { room, net } = await open(t, await serve(t), { timeout: 1000 });
  await room.join("ann");
  await eventually(() => assert.ok(net.frames.includes("[]")));
  net.mute();
  assert.equal((await room.add("ann", 1)).score, 1);
  await becomes(room, "open");
  assert.deepEqual(net.statuses.slice(-2), ["reconnecting: disconnected", "open"]);
});

test("a player over its rate limit loses no write", async (t) => {
  const server = await serve(t, { secret: true, flags: ["--player-rate=100"] });
  await server.http("PUT", "/arena", { player_writes: ["score"] });
  const { room, net } = await open(t, server, { token: server.token("player", "arena", "--player=ann") });
  await room.join("ann");
  const scores = await Promise.all(Array.from({ length: 200 }, () => room.add("ann", 1)));
  assert.deepEqual(
    scores.map(({ score }) => score),
    scores.map((_, at) => at + 1),
  );
  assert.ok(net.statuses.includes("reconnecting: rate_limited"));
});

test("a deleted room stays deleted", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server);
  await room.join("ann");
  await server.http("DELETE", "/arena");
  await becomes(room, "closed");
  assert.deepEqual(
    [await outcome(room.join("ann")), net.statuses],
    ["room_deleted", ["closed: room_deleted"]],
  );
  assert.deepEqual(await server.http("GET", ""), { rooms: [] });
});

test("waiting is bounded in time and in number, and tells sent writes from unsent ones", async (t) => {
  const server = await serve(t);
  const { room, net } = await open(t, server, { retryFor: 2000, maxPending: 2 });
  net.mute();
  const outcomes = [outcome(room.join("sent"))];
  await server.kill();
  await becomes(room, "reconnecting");
  outcomes.push(outcome(room.join("unsent")), outcome(room.join("too many")));
  assert.deepEqual(await Promise.all(outcomes), ["outcome_unknown", "disconnected", "backlog_full"]);
  assert.equal(room.status, "closed");
});

test("an expired token closes the room, unless a function renews it", async (t) => {
  const server = await serve(t, { secret: true });
  const mint = (ttl) => server.token("host", "arena", `--ttl=${ttl}`);
  const renewals = ["8s", "1h"];
  const renewing = await open(t, server, { token: async () => mint(renewals.shift()) });
  const fixed = await open(t, server, { token: mint("9s") });
  // This one's token service is down from its first token until the server has closed the connection.
  let [calls, lapsed] = [0, false];
  const lapsing = await open(t, server, {
    token: () => (calls++ === 0 ? mint("8s") : lapsed ? mint("1h") : Promise.reject("down")),
    onStatus: () => {
      lapsed = true;
    },
  });
  await lapsing.room.join("ann");
  await becomes(fixed.room, "closed");
  assert.deepEqual(fixed.net.statuses, ["closed: unauthorized"]);
  await eventually(() => assert.equal(lapsing.net.sockets.length, 2));
  assert.equal((await lapsing.room.get("ann")).online, true);
  assert.match(lapsing.net.errors[0].message, /down/);
  await renewing.room.top();
  assert.deepEqual([renewals, renewing.net.statuses], [[], []]);
});
