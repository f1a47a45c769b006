import { loginToken } from "./api.js";

const RETRY_MS = 1000;

/**
 * Keeps a connection to the realtime API. `onReady` is called each time it is made, as messages may have been missed.
 * Returns a function that asks to be told of a room's deleted messages too.
 */
export function listen({ onReady, onMessage, onDeleted }) {
  const watched = new Set();
  let socket;
  const send = (frame) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(frame));
  const watch = (id) => send({ msg: "sub", id, name: "stream-notify-room", params: [`${id}/deleteMessage`, false] });

  function receive({ msg, subs, collection, fields }) {
    if (msg === "ready" && subs.includes("messages")) onReady();
    if (msg !== "changed") return;
    const [message, place] = fields.args;
    if (collection === "stream-notify-room") onDeleted(message._id);
    else onMessage({ ...message, ts: new Date(message.ts.$date).toISOString() }, place);
  }

  function connect() {
    socket = new WebSocket(`${location.origin.replace("http", "ws")}/websocket`);
    socket.onmessage = ({ data }) => receive(JSON.parse(data));
    socket.onclose = () => setTimeout(connect, RETRY_MS);
    socket.onopen = () => {
      send({ msg: "connect", version: "1", support: ["1"] });
      send({ msg: "method", id: "login", method: "login", params: [{ resume: loginToken() }] });
      send({ msg: "sub", id: "messages", name: "stream-room-messages", params: ["__my_messages__", false] });
      watched.forEach(watch);
    };
  }

  connect();
  return (roomId) => {
    if (!watched.has(roomId)) watch(roomId);
    watched.add(roomId);
  };
}
