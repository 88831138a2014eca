// A whole alarm client that needs only `npm install zeromq`: node alarm.mjs [ENDPOINT]
import { Subscriber } from "zeromq";

const SILENCE_MS = 2000;

const socket = new Subscriber({ receiveTimeout: SILENCE_MS });
socket.connect(process.argv[2] ?? "tcp://127.0.0.1:5566");
socket.subscribe("state");

async function nextState() {
  try {
    const [, body] = await socket.receive();
    const message = JSON.parse(body);
    return message.off_duty ? "off duty" : message.state;
  } catch (error) {
    if (error.code === "EAGAIN") return "fault"; // silence never means awake
    throw error;
  }
}

let shown;
for (;;) {
  const state = await nextState();
  if (state !== shown) {
    shown = state;
    const alarming = !["awake", "calibrating", "off duty"].includes(state);
    console.log(alarming ? `ALARM: ${state}\x07` : state);
  }
}
