import assert from "node:assert/strict";
import { test } from "node:test";
import WebSocket from "ws";
import { login, ScorewireError } from "../dist/index.js";
import { open, outcome } from "./rig/network.js";
import { eventually, serve } from "./rig/server.js";

const GAME = `
[login]
guests = true

[rooms.arena]
access = "players"
rules = "arena.js"
`;

const RULES = `export default {
  calls: {
    echo: (room, player, args) => args,
    who: (room, player) => player?.id,
    score(room, player, { points, padding = 0 }) {
      player.score += points;
      if (points > 10) throw room.reject("that is too many");
      return padding ? "x".repeat(padding) : player.score;
    },
    crash() { throw new Error("a secret"); },
  },
  hostCalls: { count: (room) => room.players.size },
};`;

/** A server with those rules, and a way to connect a host for which "ann" has joined. */
async function start(t) {
  const server = await serve(t, { game: GAME, edits: { "arena.js": () => RULES } });
  const token = server.token("host", "*").trim();
  async function host() {
    const opened = await open(t, server, { token });
    await opened.room.join("ann");
    return opened;
  }
  return { server, host };
}

const ANN = { player: "ann" };

test("a call resolves to its result, and a host may name the player", async (t) => {
  const { room } = await (await start(t)).host();
  for (const args of [{ n: 2n ** 62n, list: [1, "é"] }, 2n ** 62n, {}, 0, false, ""]) {
    assert.deepEqual(await room.call("echo", args), args);
  }
  assert.deepEqual(
    await Promise.all([room.call("echo"), room.call("who"), room.call("who", {}, ANN), room.call("count")]),
    [{}, null, "ann", 1],
  );
  assert.equal(await outcome(room.call("echo", "x".repeat(16 << 10))), "too_large");
});

test("a player hears a rejection's message, and nothing of a failure", async (t) => {
  const { server } = await start(t);
  const me = await login(server.url, { WebSocket });
  const room = await me.connect("arena");
  t.after(() => room.close());
  await room.join(me.player);
  assert.equal(await room.call("score", { points: 3 }), 3);
  const rejection = await room.call("score", { points: 11 }).catch((error) => error);
  assert.ok(rejection instanceof ScorewireError);
  assert.deepEqual([rejection.code, rejection.message], ["rejected", "that is too many"]);
  await assert.rejects(
    room.call("crash"),
    ({ code, message }) => code === "rules_failed" && !message.includes("secret"),
  );
  const refused = [room.call("count"), room.call("toString"), room.call("who", {}, ANN)];
  assert.deepEqual(await Promise.all(refused.map(outcome)), ["not_found", "not_found", "forbidden"]);
  assert.equal((await room.get(me.player)).score, 3);
});

test("calls whose replies are lost count once, and give their first outcomes", async (t) => {
  const { host } = await start(t);
  const [{ room, net }, { room: other }] = [await host(), await host()];
  net.deafen();
  const calls = [2, 11, 3].map((points) =>
    room.call("score", { points }, ANN).catch(({ message }) => message),
  );
  await eventually(async () => assert.equal((await other.get("ann")).score, 5));
  await other.add("ann", 100);
  net.cut();
  assert.deepEqual(await Promise.all(calls), [2, "that is too many", 5]);
  assert.equal((await room.get("ann")).score, 105);
});

test("a resent call whose result the server has dropped is gone, and has counted", async (t) => {
  const { host } = await start(t);
  const [{ room, net }, { room: other }] = [await host(), await host()];
  net.deafen();
  const calls = Array.from({ length: 8 }, () =>
    outcome(room.call("score", { points: 1, padding: 16_000 }, ANN)),
  );
  await eventually(async () => assert.equal((await other.get("ann")).score, 8));
  net.cut();
  const outcomes = await Promise.all(calls);
  assert.deepEqual([outcomes[0], outcomes[7].length, (await room.get("ann")).score], ["gone", 16_000, 8]);
});

test("large results are asked for in frames whose replies can hold them", async (t) => {
  const { room } = await (await start(t)).host();
  const calls = Array.from({ length: 600 }, () => room.call("score", { points: 1, padding: 16_000 }, ANN));
  assert.ok((await Promise.all(calls)).every((result) => result?.length === 16_000));
});
