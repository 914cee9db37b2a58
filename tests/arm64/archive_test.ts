/** It needs Debian's qemu-user-static, libc6-arm64-cross and libgcc-s1-arm64-cross. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { VERSION } from "../../src/base/version.ts";
import { ROOT, scratch } from "../support/files.ts";
import { succeed } from "../support/process.ts";
import { unit } from "../support/rig.ts";
import { onSerial } from "../support/served.ts";

Deno.test("under QEMU, the ARM64 archive takes a reading over a serial port", async () => {
  using folder = scratch();
  const config = join(ROOT, "deno.json");
  await succeed([
    Deno.execPath(),
    "task",
    "--config",
    config,
    "package",
    "--target",
    "linux-aarch64",
  ]);
  const archive = join(ROOT, "dist", `cantrip-${VERSION}-linux-aarch64.tar.gz`);
  await succeed(["tar", "-xzf", archive, "-C", folder.path]);
  // The kernel is not told of QEMU, so a script in Deno's place calls it.
  Deno.renameSync(folder.at("lib/cantrip/deno"), folder.at("lib/cantrip/deno.arm"));
  const script = '#!/bin/sh\nexec qemu-aarch64-static -L /usr/aarch64-linux-gnu "$0.arm" "$@"\n';
  Deno.chmodSync(folder.write("lib/cantrip/deno", script), 0o755);
  await using rig = onSerial([unit("gra-grn", { node: 3 })]);
  rig.bench.apply(3, 42.5);
  const reading = await succeed(
    [folder.at("bin/cantrip"), "measure", "3", "--timeout=20s", "--bus", `${rig.bus}@125k`],
    { folder, clearEnv: true, env: { HOME: folder.at("home"), PATH: "/usr/bin:/bin" } },
  );
  assert.match(reading, /angle1 +42\.5 +° +ok/);
  assert.deepEqual(folder.list("home/.cache/deno/npm"), []);
});
