// A world of 60 KiB, all of it in the object that a call changes.

import coins, { fill } from "./coins.js";

export default { ...coins, onCreate: (room) => fill(room, 3292) };
