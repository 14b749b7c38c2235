// The socket to the daemon. It notices silence as well as a close, and comes back by itself.

import { read } from "./requests.js";

const SILENCE_MS = 4000; // the daemon speaks every second
const RETRY_MS = 1000;
const decoder = new TextDecoder();

export class Link {
  #socket = null;
  #timer;
  #attempt = 0;

  /** `choose` takes the daemon's setup and gives the socket's query. The others are called on events. */
  constructor({ choose, opened, message, lost }) {
    Object.assign(this, { choose, opened, message, lost });
  }

  async connect() {
    const attempt = this.#hangUp();
    try {
      const setup = await (await read("page/setup", {}, 5 * SILENCE_MS)).json();
      if (attempt === this.#attempt) this.#open(this.choose(setup));
    } catch {
      if (attempt === this.#attempt) this.#fail();
    }
  }

  #open(query) {
    const address = new URL(`page/socket?${new URLSearchParams(query)}`, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    let greeted = false;
    this.#socket = Object.assign(new WebSocket(address), {
      binaryType: "arraybuffer",
      onclose: (event) => this.#fail(event.reason),
      onmessage: (event) => {
        this.#expectMore();
        this.message(JSON.parse(decoder.decode(event.data)));
        if (!greeted) this.opened();
        greeted = true;
      },
    });
    this.#expectMore();
  }

  #expectMore() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fail(), SILENCE_MS);
  }

  #fail(reason) {
    this.#hangUp();
    this.lost(reason || "The daemon does not answer.");
    this.#timer = setTimeout(() => this.connect(), RETRY_MS);
  }

  #hangUp() {
    clearTimeout(this.#timer);
    if (this.#socket) Object.assign(this.#socket, { onclose: null, onmessage: null }).close();
    this.#socket = null;
    return ++this.#attempt;
  }
}
