/** A socketcand server that answers every SDO read at once, with C0h. It prints its port. */
const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
const [encoder, decoder, buffer] = [new TextEncoder(), new TextDecoder(), new Uint8Array(4096)];
console.log(listener.addr.port);

function answer(message: string) {
  const [, verb, id, , , low] = message.split(" ");
  if (verb !== "send") return verb === "echo" ? "< echo >" : "< ok >";
  return `< frame 58${id[2]} 0.0 43${low === "18" ? "181001" : "001000"}C0000000 >`;
}

for await (const client of listener) {
  client.setNoDelay(true);
  await client.write(encoder.encode("< hi >"));
  for (let length, rest = ""; (length = await client.read(buffer).catch(() => null));) {
    const messages: string[] = (rest + decoder.decode(buffer.subarray(0, length))).split(">");
    rest = messages.pop() ?? "";
    await client.write(encoder.encode(messages.map(answer).join(""))).catch(() => {});
  }
}
