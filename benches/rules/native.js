// A tick that never ends, and spends its time in a native call, where the engine cannot stop it.

export default {
  onTick() {
    const text = "é".repeat(1 << 20);
    for (;;) text.toUpperCase();
  },
};
