// Coin chase: move the pointer over the field, and reach the coin before the others do.

/** @import { Match, MatchOptions, Page, Player } from "/scorewire.js" */
import { login } from "/scorewire.js";

/** How far a player moves in one step, and how near it must come to the coin, in hundredths of the field. */
const [SPEED, REACH] = [3, 6];
const STEP_MS = 50;

/** @type {(id: string) => HTMLElement} */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(text: string) => void} */
const say = (text) => element("status").replaceChildren(text);
/** @type {(error: Error) => void} */
const report = (error) => say(error.message);
/** @type {() => { x: number, y: number }} */
const anywhere = () => ({ x: Math.round(10 + 80 * Math.random()), y: Math.round(10 + 80 * Math.random()) });

// With sessionStorage, each tab is a player of its own. Leave it out, and each browser is one.
const me = await login(location.origin, { storage: sessionStorage });
const nickname = `Player ${me.player.slice(-3)}`;
const best = await me.connect("best");
await best.watchTop((page) => drawBoard("best", page), { limit: 5 });

/** @type {Match | undefined} */
let match;
let position = anywhere();
let target = position;

/** @param {MatchOptions} wish */
async function play(wish) {
  const joined = await me.match("arena", {
    ...wish,
    nickname,
    onStatus: (status, cause) => {
      if (status === "open") greet(joined);
      else if (cause)
        say(status === "closed" ? "You have left the match. Reload to play on." : "Reconnecting…");
    },
  });
  await joined.watchPlayers(drawPlayers, { patches: true });
  await joined.watchTop((page) => drawBoard("scores", page));
  await joined.watchWorld(({ coin }) => place(element("coin"), coin));
  // After a reload, the record still says where the player was.
  position = target = { ...position, ...joined.players.get(me.player)?.state };
  await joined.update(me.player, { state: position });
  // Of two players who arrive at once, one places the first coin and the other gets a conflict.
  await joined.updateWorld({ state: { coin: anywhere() }, if_version: 0 }).catch(ignoreConflict);
  match = joined;
  greet(joined);
}

/** @param {Match} room */
function greet({ code }) {
  say(`You are ${nickname}, in blue. ${code ? `Friends join with the code ${code}.` : "Catch the coin!"}`);
}

/** @param {Match} room */
async function step(room) {
  const [dx, dy] = [target.x - position.x, target.y - position.y];
  if (dx !== 0 || dy !== 0) {
    const part = Math.min(1, SPEED / Math.hypot(dx, dy));
    position = { x: Math.round(position.x + part * dx), y: Math.round(position.y + part * dy) };
    room.update(me.player, { state: position, quiet: true }).catch(report);
  }
  if (!isNear(room.world.coin)) return;
  const { state, version } = await room.getWorld();
  if (!isNear(state.coin)) return;
  // The coin moves and the point counts together, and only if nobody has moved the coin meanwhile.
  const { results } = await room.atomic([
    { op: "update_world", state: { coin: anywhere() }, if_version: version },
    { op: "add", player: me.player, by: 1 },
  ]);
  await Promise.all([
    best.best(me.player, results[1].score, { create: true }),
    best.update(me.player, { nickname }),
  ]);
}

/** @type {(coin: any) => boolean} */
const isNear = (coin) => Math.hypot(coin?.x - position.x, coin?.y - position.y) < REACH;

/** @param {Error & { code?: string }} error */
function ignoreConflict(error) {
  if (error.code !== "conflict") throw error;
}

/** @type {(dot: HTMLElement, at: any) => void} */
function place(dot, at) {
  dot.style.left = `${Number(at?.x ?? -50)}%`;
  dot.style.top = `${Number(at?.y ?? -50)}%`;
}

/** @param {ReadonlyMap<string, Player>} players */
function drawPlayers(players) {
  const dots = Array.from(players.values(), ({ player, nickname, online, state }) => {
    const dot = document.createElement("div");
    dot.textContent = nickname.slice(-3);
    dot.classList.toggle("me", player === me.player);
    dot.classList.toggle("away", !online);
    place(dot, state);
    return dot;
  });
  element("field").replaceChildren(element("coin"), ...dots);
}

/** @type {(id: string, page: Page) => void} */
function drawBoard(id, { entries }) {
  const rows = entries.map(({ nickname, score }) =>
    Object.assign(document.createElement("li"), { textContent: `${nickname}: ${score}` }),
  );
  element(id).replaceChildren(...rows);
}

element("field").onpointermove = element("field").onpointerdown = ({ clientX, clientY }) => {
  const { left, top, width } = element("field").getBoundingClientRect();
  target = {
    x: Math.round((100 * (clientX - left)) / width),
    y: Math.round((100 * (clientY - top)) / width),
  };
};
element("host").onclick = () => play({ private: true }).catch(report);
element("join").onsubmit = (event) => {
  event.preventDefault();
  play({ code: /** @type {HTMLInputElement} */ (element("code")).value }).catch(report);
};
setInterval(() => match?.status === "open" && step(match).catch(ignoreConflict).catch(report), STEP_MS);
await play({}).catch(report);
