/** A socketcand server that answers every SDO read of node 16 at once. It prints its port. */
const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
console.log(listener.addr.port);

const encoder = new TextEncoder();
const [hi, ok, vendor, type] = [
  "hi",
  "ok",
  "frame 590 0.0 43181001C0000000",
  "frame 590 0.0 43001000C0000000",
]
  .map((text) => encoder.encode(`< ${text} >`));

for await (const client of listener) {
  const [buffer, decoder] = [new Uint8Array(1024), new TextDecoder()];
  client.setNoDelay(true);
  await client.write(hi);
  for (let length; (length = await client.read(buffer).catch(() => null));) {
    const request = decoder.decode(buffer.subarray(0, length));
    if (request.includes("send")) await client.write(request.includes("40 18") ? vendor : type);
    else if (!request.includes("echo")) await client.write(ok);
  }
}
