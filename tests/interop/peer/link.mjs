import { Buffer } from "node:buffer";
import { connect } from "node:net";
import process from "node:process";

/** Joins a device of the npm package to the socketcand server whose port is the first argument. */
export function link(device) {
  const socket = connect({ host: "127.0.0.1", port: Number(process.argv[2]), noDelay: true });
  const greeting = ["< open can0 >", "< rawmode >"];
  let rest = "";
  device.on("message", ({ id, data }) => {
    const bytes = [...data ?? []].map((byte) => `${byte.toString(16)} `);
    socket.write(`< send ${id.toString(16)} ${bytes.length} ${bytes.join("")}>`);
  });
  return new Promise((resolve) => {
    socket.on("data", (chunk) => {
      const messages = (rest + chunk).split(">");
      rest = messages.pop();
      for (const [, verb, id, , data] of messages.map((message) => message.split(" "))) {
        if (verb === "frame") {
          device.receive({ id: parseInt(id, 16), data: Buffer.from(data, "hex") });
        } else if (greeting.length) socket.write(greeting.shift());
        else resolve(socket);
      }
    });
  });
}
