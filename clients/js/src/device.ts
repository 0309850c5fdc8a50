// The secret that makes a guest the same player from one visit to the next.

import { randomName } from "./random.js";

/** What the client needs of a place to keep it. `localStorage` and `sessionStorage` fit. */
export interface DeviceStorage {
  getItem(key: string): string | null | undefined;
  setItem(key: string, value: string): void;
}

const KEY = "scorewire-device";

/** The kept secret, or a new one. Where nothing can be kept, the guest lasts as long as its login object. */
export function deviceSecret(given: DeviceStorage | undefined): string {
  if (given) return keptIn(given);
  try {
    return keptIn(globalThis.window.localStorage);
  } catch {
    // Node has no window, and a browser refuses storage to some frames.
    return randomName();
  }
}

function keptIn(storage: DeviceStorage): string {
  const kept = storage.getItem(KEY);
  if (kept) return kept;
  const secret = randomName();
  storage.setItem(KEY, secret);
  return secret;
}
