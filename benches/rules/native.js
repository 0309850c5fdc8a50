// A tick that never ends, and spends its time in native calls, each of which the engine counts as one step.

export default {
  onTick() {
    const text = "é".repeat(1 << 20);
    for (;;) text.toUpperCase();
  },
};
