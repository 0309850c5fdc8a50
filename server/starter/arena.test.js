// Run these with: scorewire test --game .

import { assert, test } from "scorewire:test";

test("the player who reaches the coin wins the round, and gets onto the board", (game) => {
  const arena = game.room("arena:1");
  const ann = arena.join("ann", { nickname: "Ann" });
  arena.request({ op: "update_world", state: { coin: { x: 100, y: 100 } } });

  ann.call("steer", { x: 100, y: 100 });
  game.advance(3000);
  assert.ok(ann.players.ann.score >= 1);

  const { score } = arena.record("ann");
  game.advance(57_000);
  assert.equal(ann.messages, [{ from: null, type: "won", data: "Ann" }]);
  assert.equal(game.room("best").top(), [{ rank: 1, player: "ann", nickname: "Ann", team: null, score }]);
  assert.equal(ann.players.ann.score, 0);
});

test("a player cannot cheat, or see where another is going", (game) => {
  const arena = game.room("arena:1");
  const [ann, bo] = [arena.join("ann"), arena.join("bo")];
  assert.refused(() => ann.call("steer", { x: 500, y: 0 }), "that is off the field");
  assert.refused(() => ann.request({ op: "add", player: "ann", by: 10 }), "forbidden");

  ann.call("steer", { x: 5, y: 5 });
  assert.equal(ann.private, { target: { x: 5, y: 5 } });
  assert.equal(Object.keys(bo.players.ann.state), ["x", "y"]);
});
