// The list of rooms, a page at a time.

import { drawRows, find, show, write } from "./dom.js";
import { rough } from "./format.js";
import { get } from "./server.js";

/** @typedef {{ room: string, players: number, online: number }} Listing */

const PAGE = 50;

export class RoomList {
  /** @type {Listing[]} */
  rooms = [];
  /**
   * The last room of each earlier page.
   * @type {string[]}
   */
  #trail = [];
  #hasMore = false;

  async refresh() {
    const after = this.#trail.length > 0 ? `&after=${this.#trail.at(-1)}` : "";
    /** @type {{ rooms: Listing[] }} */
    const { rooms } = await (await get(`/v1/rooms?limit=${PAGE + 1}${after}`)).json();
    if (rooms.length === 0 && this.#trail.pop()) {
      await this.refresh();
      return;
    }
    this.rooms = rooms.slice(0, PAGE);
    this.#hasMore = rooms.length > PAGE;
  }

  /** @param {"earlier" | "later"} way */
  turn(way) {
    const last = this.rooms.at(-1)?.room;
    if (way === "earlier") this.#trail.pop();
    else if (last && last !== this.#trail.at(-1)) this.#trail.push(last);
  }

  /**
   * The room to show when none was chosen: the present one for as long as it has players online, else the busiest.
   * @param {string | undefined} present
   */
  suggest(present) {
    const shown = this.rooms.find(({ room }) => room === present);
    const [busiest] = [...this.rooms].sort((a, b) => b.online - a.online || b.players - a.players);
    return (shown && (shown.online > 0 || !busiest?.online) ? shown : busiest)?.room;
  }

  /** @param {string | undefined} current */
  draw(current) {
    drawRows(
      { list: "#rooms", template: "#room-row" },
      this.rooms,
      ({ room }) => room,
      (row, listing) => {
        const link = find("a", row);
        link.setAttribute("href", `#room=${listing.room}`);
        link.setAttribute("aria-current", `${listing.room === current}`);
        link.classList.toggle("busy", listing.online > 0);
        link.title = listing.room;
        write(".name bdi", listing.room, row);
        write(".value", `${rough(listing.online)} / ${rough(listing.players)}`, row);
      },
    );
    show("#pager", this.#hasMore || this.#trail.length > 0);
    find("#earlier").toggleAttribute("disabled", this.#trail.length === 0);
    find("#later").toggleAttribute("disabled", !this.#hasMore);
  }
}
