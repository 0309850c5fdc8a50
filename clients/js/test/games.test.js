import assert from "node:assert/strict";
import { test } from "node:test";
import { isSameJson, merged } from "../dist/patch.js";
import { open, outcome } from "./rig/network.js";
import { eventually, serve } from "./rig/server.js";

test("a merge changes no object in place, and takes any name as a member", () => {
  const before = { at: { x: 1, y: 2 }, bag: [1], hp: 3 };
  const after = merged(before, JSON.parse('{"at":{"x":null},"hp":{"max":4,"now":null},"__proto__":{"a":1}}'));
  assert.equal(JSON.stringify(after), '{"at":{"y":2},"bag":[1],"hp":{"max":4},"__proto__":{"a":1}}');
  assert.deepEqual([before.at, after.a, after.bag === before.bag], [{ x: 1, y: 2 }, undefined, true]);
  assert.deepEqual(
    [isSameJson({ a: 1, b: 2 }, { b: 2, a: 1 }), isSameJson({ a: 1 }, { b: 1 })],
    [true, false],
  );
});

test("every copy is current when the message about it arrives", async (t) => {
  const { room } = await open(t, await serve(t));
  await room.join("ann");
  const heard = [];
  await room.watchMessages((message) =>
    heard.push([message, room.world, room.private, room.players.get("ann")]),
  );
  await Promise.all([
    room.watchWorld(),
    room.watchPrivate("ann"),
    room.watchPlayers(undefined, { patches: true }),
  ]);
  const steps = [
    [
      { at: { x: 1, y: 2n ** 60n }, hp: 9 },
      { at: { x: 1, y: 2n ** 60n }, hp: 9 },
    ],
    [{ at: { x: 3 } }, { at: { x: 3, y: 2n ** 60n }, hp: 9 }],
    [{ hp: null }, { at: { x: 3, y: 2n ** 60n } }],
  ];
  for (const [round, [patch, state]] of steps.entries()) {
    assert.deepEqual(await room.update("ann", { state: patch, private: patch, quiet: true }), {
      version: round + 2,
    });
    assert.deepEqual(await room.updateWorld({ state: patch, private: patch }), { version: round + 1 });
    await room.send("round", round, { to: ["ann"] });
    const record = { player: "ann", nickname: "ann", team: null, score: 0, online: true, state };
    await eventually(() =>
      assert.deepEqual(heard[round], [{ from: null, type: "round", data: round }, state, state, record]),
    );
    assert.deepEqual(await room.getWorld({ private: true }), { state, version: round + 1, private: state });
    assert.deepEqual((await room.get("ann", { private: true })).private, state);
  }
});

test("a refused transaction names its request, and changes nothing", async (t) => {
  const { room } = await open(t, await serve(t));
  const credit = { op: "add", player: "ann", by: 1, create: true };
  await assert.rejects(room.atomic([credit, { op: "add", player: "ann", by: -2, min: 0 }]), {
    code: "conflict",
    index: 1,
  });
  await assert.rejects(room.atomic([credit, { ...credit, by: 2 ** 53 }]), { code: "bad_request", index: 1 });
  await assert.rejects(room.atomic([credit, null]), { code: "bad_request", index: 1 });
  assert.equal(await outcome(room.atomic("add")), "bad_request");
  assert.equal(await outcome(room.add("ann", 5, { create: true, max: 4 })), "conflict");
  assert.equal(await outcome(room.get("ann")), "not_found");
});

test("large worlds are batched within the limits of a frame", async (t) => {
  const { room } = await open(t, await serve(t));
  const large = { a: "x".repeat(65_000) };
  await room.updateWorld({ state: large, private: large });
  const reads = Array.from({ length: 70 }, () => room.getWorld({ private: true }));
  const transactions = [1, 2, 3].map(() => room.atomic(Array(30).fill({ op: "get_world", private: true })));
  await Promise.all(reads);
  assert.deepEqual(
    (await Promise.all(transactions)).map(({ results }) => results.length),
    [30, 30, 30],
  );
});

test("a transaction whose reply is lost counts once, and the copies catch up", async (t) => {
  const server = await serve(t);
  const [{ room, net }, { room: other }] = [await open(t, server), await open(t, server)];
  const [worlds, privates, heard] = [[], [], []];
  await Promise.all([room.join("ann"), room.join("bo"), other.watchMessages(({ type }) => heard.push(type))]);
  await room.watchWorld((world) => worlds.push(world));
  await room.watchPrivate("ann", (fields) => privates.push(fields));
  net.deafen();
  const paid = room.atomic([
    { op: "add", player: "ann", by: 5 },
    { op: "remove", player: "bo" },
    { op: "update_world", state: { paid: true } },
    { op: "send", type: "paid" },
  ]);
  await eventually(() => assert.equal(heard.length, 1));
  await other.add("ann", 1);
  net.cut();
  assert.deepEqual(await paid, { results: [{ score: 5, version: 2 }, {}, { version: 1 }, {}] });
  await room.send("back");
  await eventually(() =>
    assert.deepEqual(
      [worlds, heard],
      [
        [{}, { paid: true }],
        ["paid", "back"],
      ],
    ),
  );
  assert.deepEqual([privates, net.errors], [[{}], []]);
});
