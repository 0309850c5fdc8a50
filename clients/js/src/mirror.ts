// A copy of a room's records, kept by `players` pushes.

import { isSameJson, merged } from "./patch.js";
import type { PlayersPush } from "./protocol.js";
import type { Score, State } from "./values.js";

/** A record as a watcher sees it. */
export interface Player {
  readonly player: string;
  readonly nickname: string;
  readonly team: string | null;
  readonly score: Score;
  /** Some open connection has joined as this player. */
  readonly online: boolean;
  readonly state: State;
}

/** What happened to one record. `before` is missing for a new one, and `after` for one that is gone. */
export interface Change {
  readonly player: string;
  readonly before: Player | undefined;
  readonly after: Player | undefined;
}

export class Mirror {
  readonly players = new Map<string, Player>();
  /** The update so far, kept aside until its last frame so that nobody sees half of it. */
  readonly #staged = new Map<string, Player | undefined>();

  /** Takes a frame. If it ends an update, applies that and returns how the copy differs from before. */
  take({ reset, more, changed, removed }: PlayersPush): Change[] | undefined {
    const staged = this.#staged;
    if (reset) {
      staged.clear();
      for (const player of this.players.keys()) staged.set(player, undefined);
    }
    for (const player of removed) staged.set(player, undefined);
    for (const { state_patch, ...change } of changed) {
      const known = (staged.has(change.player) ? staged : this.players).get(change.player);
      const patched = state_patch && { state: merged(known?.state, state_patch) };
      staged.set(change.player, { ...known, ...change, ...patched } as Player);
    }
    return more ? undefined : this.#commit();
  }

  #commit(): Change[] {
    const changes: Change[] = [];
    for (const [player, after] of this.#staged) {
      const before = this.players.get(player);
      if (before && after ? isSame(before, after) : before === after) continue;
      if (after) this.players.set(player, after);
      else this.players.delete(player);
      changes.push({ player, before, after });
    }
    this.#staged.clear();
    return changes;
  }
}

function isSame(a: Player, b: Player): boolean {
  const plainFields =
    a.score === b.score && a.online === b.online && a.nickname === b.nickname && a.team === b.team;
  return plainFields && isSameJson(a.state, b.state);
}
