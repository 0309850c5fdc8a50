// A tick that never ends.

export default {
  onTick() {
    for (;;);
  },
};
