// Draws one room: its leaderboard, its teams and who is online.

import { drawRows, write } from "./dom.js";
import { counted, integer } from "./format.js";

/** @import { Page, Player, Score, TeamTotal } from "./scorewire.js" */

const TEAMS_SHOWN = 6;
const ONLINE_SHOWN = 20;
const REMEMBERED_HUES = 1000;
/** A team that is named for a colour gets it. */
const NAMED_HUES = new Map(
  Object.entries({
    red: 355,
    orange: 26,
    yellow: 46,
    gold: 46,
    green: 150,
    blue: 215,
    purple: 272,
    pink: 325,
  }),
);
/** Other teams take these in turn, as they are first seen. */
const HUES = [190, 26, 272, 150, 325, 46, 215, 355, 90];
const byName = new Intl.Collator(undefined, { numeric: true });

export class Standings {
  /** @type {Map<string, number | undefined>} */
  #hues = new Map();

  /**
   * @param {Page} page
   * @param {string} whenEmpty
   */
  drawBoard({ count, entries }, whenEmpty) {
    const where = { list: "#board", template: "#board-row", slide: true };
    drawRows(
      where,
      entries,
      ({ player }) => player,
      (row, entry) => {
        write(".rank", `${entry.rank}`, row);
        write(".team", entry.team ?? "", row);
        this.#label(row, entry.nickname, entry.team);
        drawScore(row, entry.score, entries);
      },
    );
    write("#board-note", entries.length === 0 ? whenEmpty : more(count - entries.length));
  }

  /** @param {readonly TeamTotal[]} teams */
  drawTeams(teams) {
    const shown = teams.slice(0, TEAMS_SHOWN);
    drawRows(
      { list: "#teams", template: "#team-row", slide: true },
      shown,
      ({ team }) => team,
      (row, total) => {
        write(".size", counted(total.players, "player"), row);
        this.#label(row, total.team, total.team);
        drawScore(row, total.score, shown);
      },
    );
    write("#teams-note", teams.length === 0 ? "Nobody is on a team." : more(teams.length - shown.length));
  }

  /**
   * @param {Iterable<Player> | undefined} players Nothing, where the room is too large to copy.
   * @param {number} count The server's count, for such a room.
   */
  drawOnline(players, count) {
    const online = [...(players ?? [])].filter((player) => player.online);
    const shown = online.sort((a, b) => byName.compare(a.nickname, b.nickname)).slice(0, ONLINE_SHOWN);
    drawRows(
      { list: "#online", template: "#online-row" },
      shown,
      ({ player }) => player,
      (row, player) => this.#label(row, player.nickname, player.team),
    );
    const total = players ? online.length : count;
    const rest = players ? more(total - shown.length) : "This room is too large to list them.";
    write("#online-count", integer(total));
    write("#online-note", total === 0 ? "Nobody is online." : rest);
  }

  /**
   * @param {HTMLElement} row
   * @param {string} name
   * @param {string | null} team
   */
  #label(row, name, team) {
    write(".name", name, row);
    row.title = name;
    if (team !== null && !this.#hues.has(team)) {
      // A player can take a new team with every write.
      if (this.#hues.size >= REMEMBERED_HUES) this.#hues.clear();
      this.#hues.set(team, NAMED_HUES.get(team.toLowerCase()) ?? HUES[this.#hues.size % HUES.length]);
    }
    const colour = team === null ? "var(--quiet)" : `hsl(${this.#hues.get(team)} 75% var(--team-lightness))`;
    row.style.setProperty("--colour", colour);
  }
}

/**
 * @param {HTMLElement} row
 * @param {Score} score
 * @param {readonly { score: Score }[]} all
 */
function drawScore(row, score, all) {
  const scores = all.map((other) => Number(other.score));
  const [low, high] = [Math.min(0, ...scores), Math.max(0, ...scores)];
  write(".value", integer(score), row);
  row.style.setProperty("--share", `${(Number(score) - low) / (high - low) || 0}`);
}

/** @param {number} count */
function more(count) {
  return count > 0 ? `and ${integer(count)} more` : "";
}
