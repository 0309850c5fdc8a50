// The game that `scorewire init` writes, played in a browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { shows, visit } from "./rig/browser.js";
import { eventually, serve } from "./rig/server.js";

async function enter(t, server) {
  const tab = await visit(t, `${server.url}/play`);
  await shows(tab, "#status", /Catch the coin/);
  return Object.assign(tab, { nickname: /Player \S{3}/.exec(await tab.textContent("#status"))[0] });
}

async function scoreOf(tab, { nickname }, board = "#scores") {
  const rows = await tab.locator(`${board} li`).allTextContents();
  return Number(rows.find((row) => row.startsWith(`${nickname}: `))?.split(": ")[1]);
}

/** Keeps the pointer on the coin until the check passes. */
function chaseUntil(tab, check) {
  return eventually(async () => {
    const { x, y, width } = await tab.locator("#coin").boundingBox();
    await tab.mouse.move(x + width / 2, y + width / 2);
    await check();
  });
}

function serveRoundsOf(t, ms) {
  const edit = (rules) => {
    assert.match(rules, /ROUND_MS = 60_000/);
    return rules.replace("ROUND_MS = 60_000", `ROUND_MS = ${ms}`);
  };
  // Positions are whole numbers, so at the tests' usual tick a step would be rounded to little or nothing.
  return serve(t, { game: true, edits: { "arena.js": edit }, tick: "50ms" });
}

test("the winner of a round is announced, and gets onto the board", async (t) => {
  const server = await serveRoundsOf(t, 4000);
  const [ann, bo] = [await enter(t, server), await enter(t, server)];
  await chaseUntil(ann, async () => assert.ok((await scoreOf(bo, ann, "#best")) >= 1));
  await shows(bo, "#status", /won the round/);
  await chaseUntil(ann, async () => assert.ok((await scoreOf(ann, ann)) >= 1));
  if (process.env.SCREENSHOT) await ann.screenshot({ path: process.env.SCREENSHOT });
});

test("two tabs chase one coin, a reload keeps its match, and a code brings friends together", async (t) => {
  // The end of a round would reset the scores that this looks at.
  const server = await serveRoundsOf(t, 600_000);
  const [ann, bo] = [await enter(t, server), await enter(t, server)];
  for (const tab of [ann, bo])
    await eventually(async () => assert.equal(await tab.locator("#scores li").count(), 2));

  await chaseUntil(ann, async () => assert.ok((await scoreOf(bo, ann)) >= 2));

  await ann.reload();
  await shows(ann, "#status", /Catch the coin/);
  assert.ok((await scoreOf(ann, ann)) >= 2 && (await scoreOf(ann, bo)) >= 0);

  await ann.click("#host");
  await shows(ann, "#status", /the code \w{6}/);
  await eventually(async () => assert.equal(await bo.locator("#scores li").count(), 1));
  const [, code] = /the code (\w{6})/.exec(await ann.textContent("#status"));
  await bo.fill("#code", "nope");
  await bo.press("#code", "Enter");
  await shows(bo, "#status", /no match has this code/);
  await bo.fill("#code", code.toLowerCase());
  await bo.press("#code", "Enter");
  await eventually(async () => assert.ok((await scoreOf(ann, bo)) >= 0));
});
