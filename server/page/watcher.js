// Follows one room through the client, without writing to it.

import { show, write } from "./dom.js";
import { counted } from "./format.js";
import { connect, ScorewireError } from "./scorewire.js";
import { address, get, token } from "./server.js";
import { Standings } from "./standings.js";

/** @import { Page, Room, TeamTotal } from "./scorewire.js" */

const BOARD_ROWS = 12;
/** To know who is online takes a copy of every record, which a larger room is not worth. */
const LARGEST_COPY = 2000;
/** Pushes come faster than anyone reads. */
const REDRAW_MS = 250;

export class Watcher {
  /** @type {Room | undefined} */
  #room;
  /** @type {Page} */
  #board = { count: 0, entries: [] };
  /** @type {readonly TeamTotal[]} */
  #teams = [];
  #summary = { players: 0, online: 0, order: "desc" };
  #standings = new Standings();
  #whenEmpty = "Loading…";
  #copying = false;
  #stopped = false;
  #redrawDue = false;

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.#draw();
  }

  /** Reads the room's counts, and connects if there is no connection, as after the room's deletion. */
  async refresh() {
    try {
      this.#summary = await (await get(`/v1/rooms/${encodeURIComponent(this.name)}`)).json();
      if (!this.#room || this.#room.status === "closed") await this.#connect();
      this.#copyIfSmall();
    } catch (error) {
      if (!(error instanceof ScorewireError)) throw error;
      this.#whenEmpty = `Cannot show this room: ${error.message}`;
    }
    this.#draw();
  }

  /** Disconnects until the next refresh. */
  rest() {
    void this.#room?.close();
  }

  stop() {
    this.#stopped = true;
    this.rest();
  }

  async #connect() {
    const room = await connect(address, this.name, { token, readOnly: true });
    this.#room = room;
    this.#copying = false;
    if (this.#stopped) return this.stop();
    write("#backend", room.backend);
    show("#backend", true);
    const takeBoard = (/** @type {Page} */ board) => {
      this.#board = board;
      this.#whenEmpty = "Nobody has scored yet.";
      this.#drawSoon();
    };
    this.#expect(room.watchTop(takeBoard, { limit: BOARD_ROWS }));
    this.#expect(
      room.watchTeams(({ teams }) => {
        this.#teams = teams;
        this.#drawSoon();
      }),
    );
  }

  #copyIfSmall() {
    const small = this.#summary.players <= LARGEST_COPY;
    if (!this.#room || small === this.#copying) return;
    this.#copying = small;
    this.#expect(small ? this.#room.watchPlayers(() => this.#drawSoon()) : this.#room.unwatch("players"));
  }

  /**
   * A request waits out a lost connection, so nothing waits for it. If it fails, the next refresh starts over.
   * @param {Promise<void>} request
   */
  #expect(request) {
    const room = this.#room;
    request.catch(() => room?.close());
  }

  #drawSoon() {
    if (this.#redrawDue) return;
    this.#redrawDue = true;
    setTimeout(() => {
      this.#redrawDue = false;
      this.#draw();
    }, REDRAW_MS);
  }

  #draw() {
    if (this.#stopped) return;
    const { players, online, order } = this.#summary;
    write("#room-name", this.name);
    write(
      "#room-facts",
      `${counted(players, "player")} · ${order === "asc" ? "lowest" : "highest"} score first`,
    );
    this.#standings.drawBoard(this.#board, this.#whenEmpty);
    this.#standings.drawTeams(this.#teams);
    this.#standings.drawOnline(
      players <= LARGEST_COPY ? (this.#room?.players.values() ?? []) : undefined,
      online,
    );
  }
}
