// The WebSocket: tells the server what is in view, and reconnects for as long as it takes.

const FIRST_RETRY_MS = 400, LONGEST_RETRY_MS = 5000;
/** The server sends every second, even under an empty sky. */
const SILENCE_MS = 8000;
/** Well inside the server's limit on the rate of messages. */
const VIEW_INTERVAL_MS = 150;

export class Link {
  #socket;
  #view = { bulletins: true };
  #sent;
  #retryMs = FIRST_RETRY_MS;
  #silence;
  #pause = null;

  /** Each second brings `onChanges(bytes)` and then `onBulletin(object)`. Each failure brings `onLost()`. */
  constructor({ onChanges, onBulletin, onLost }) {
    Object.assign(this, { onChanges, onBulletin, onLost });
  }

  connect() {
    const url = new URL("api/live", document.baseURI);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url);
    this.#socket.binaryType = "arraybuffer";
    this.#sent = null;
    this.#socket.onopen = () => this.#send();
    this.#socket.onclose = () => this.#retry();
    this.#socket.onmessage = ({ data }) => {
      this.#retryMs = FIRST_RETRY_MS;
      this.#expectMessage();
      if (typeof data === "string") this.onBulletin(JSON.parse(data));
      else this.onChanges(data);
    };
    this.#expectMessage();
  }

  /** Changes some of `box`, `search`, `unplaced` and `selected`. */
  watch(changes) {
    Object.assign(this.#view, changes);
    if (this.#pause === null) this.#send();
  }

  #send() {
    this.#pause = null;
    const message = JSON.stringify(this.#view);
    if (this.#socket?.readyState !== WebSocket.OPEN || message === this.#sent) return;
    this.#socket.send((this.#sent = message));
    this.#pause = setTimeout(() => this.#send(), VIEW_INTERVAL_MS);
  }

  #expectMessage() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#retry(), SILENCE_MS);
  }

  #retry() {
    clearTimeout(this.#silence);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.onLost();
    // The jitter keeps every page from coming back to a restarted server at once.
    setTimeout(() => this.connect(), this.#retryMs * (0.75 + Math.random() / 2));
    this.#retryMs = Math.min(this.#retryMs * 1.5, LONGEST_RETRY_MS);
  }
}
