// The server that this page came from, and the token to show it.

import { ScorewireError } from "./scorewire.js";

/** It keeps any path that a proxy has put in front. */
export const address = new URL("..", import.meta.url).href.replace(/\/$/, "");

const KEY = "scorewire-token";
const PATIENCE_MS = 5000;

/** @type {string | undefined} */
export let token = stored((storage) => storage.getItem(KEY)) ?? undefined;

/** @param {string | undefined} fresh */
export function setToken(fresh) {
  token = fresh;
  stored((storage) => (fresh ? storage.setItem(KEY, fresh) : storage.removeItem(KEY)));
}

/**
 * Where the browser forbids storage, the token lasts until a reload.
 * @template T
 * @param {(storage: Storage) => T} use
 */
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

/** @param {string} path */
export async function get(path) {
  const response = await fetch(address + path, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return response;
  const { error } = await response.json();
  throw new ScorewireError(error.code, error.message);
}

/**
 * @param {unknown} error
 * @returns {error is ScorewireError}
 */
export function isUnauthorized(error) {
  return error instanceof ScorewireError && error.code === "unauthorized";
}
