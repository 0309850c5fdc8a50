// For the type checker: the server serves scorewire.min.js under the name scorewire.js.
export * from "../../clients/js/src/index.js";
