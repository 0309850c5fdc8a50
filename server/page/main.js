// The live page: it asks for a token if it must, then refreshes its parts once a second.

import { find, show, write } from "./dom.js";
import { RoomList } from "./rooms.js";
import { address, isUnauthorized, setToken, token } from "./server.js";
import { Vitals } from "./vitals.js";
import { Watcher } from "./watcher.js";

const REFRESH_MS = 1000;

const rooms = new RoomList();
/** @type {Watcher | undefined} */
let watcher;
/** Ends the pause between two refreshes. */
let hurry = () => {};

/**
 * @param {"live" | "down" | "locked"} health
 * @param {string} text
 */
function report(health, text) {
  find("#health").dataset.health = health;
  write("#health", text);
}

/** @param {string | undefined} name */
function watch(name) {
  if (name === watcher?.name) return;
  watcher?.stop();
  watcher = name ? new Watcher(name) : undefined;
  document.title = name ? `${name} · Scorewire` : "Scorewire";
}

function drawCommands() {
  const [flag, header] = token
    ? [' --token "$HOST_TOKEN"', ' \\\n  -H "Authorization: Bearer $HOST_TOKEN"']
    : ["", ""];
  const point = `'{"op":"add","player":"ann","by":1,"create":true}'`;
  write("#fill-by-sim", `scorewire-sim run match --url ${address.replace("http", "ws")}${flag}`);
  write("#fill-by-curl", `curl ${address}/v1/rooms/arena${header} \\\n  -d ${point}`);
}

/** @param {Vitals} vitals */
async function refresh(vitals) {
  await rooms.refresh();
  watch(new URLSearchParams(location.hash.slice(1)).get("room") || rooms.suggest(watcher?.name));
  rooms.draw(watcher?.name);
  drawCommands();
  await Promise.all([vitals.refresh(), watcher?.refresh()]);
  show("#gate", false);
  show("#empty", !watcher);
  show("#live", Boolean(watcher));
  show("#forget", Boolean(token));
  report("live", "Live");
}

/**
 * Resolves once the user has given something that could be a token.
 * @param {string} refusal What was wrong with the last one.
 */
async function askForToken(refusal) {
  setToken(undefined);
  watch(undefined);
  for (const part of ["#vitals", "#no-vitals", "#empty", "#live", "#forget", "#backend"]) show(part, false);
  show("#gate", true);
  report("locked", "Locked");
  write("#refusal", refusal);
  const input = /** @type {HTMLInputElement} */ (find("#token"));
  input.focus();
  await new Promise((resolve) => find("#gate").addEventListener("submit", resolve, { once: true }));
  const given = /^\s*(?:Bearer\s+)?["']?([\w-]+\.[\w-]+\.[\w-]+)["']?\s*$/i.exec(input.value)?.[1];
  input.value = "";
  if (given) setToken(given);
  else await askForToken("That is not a token: one has three parts, joined by dots.");
}

/** @returns {Promise<void>} */
function pause() {
  return new Promise((resolve) => {
    hurry = resolve;
    setTimeout(resolve, REFRESH_MS);
  });
}

addEventListener("hashchange", () => hurry());
document.addEventListener("visibilitychange", () => hurry());
find("#gate").addEventListener("submit", (event) => event.preventDefault());
find("#forget").addEventListener("click", () => {
  setToken(undefined);
  location.reload();
});
for (const way of /** @type {const} */ (["earlier", "later"])) {
  find(`#${way}`).addEventListener("click", () => {
    rooms.turn(way);
    hurry();
  });
}

for (let vitals = new Vitals(); ; ) {
  try {
    // A tab that nobody sees costs the server nothing.
    if (document.hidden) watcher?.rest();
    else await refresh(vitals);
  } catch (error) {
    if (isUnauthorized(error)) {
      await askForToken(token ? `The server refused the token: ${error.message}.` : "");
      vitals = new Vitals();
      continue;
    }
    report("down", "Reconnecting");
    console.warn(error);
  }
  await pause();
}
