/** What cantrip loads on first use. Loading takes real time, in which virtual time would run away. */
import "../../src/change/machinery.ts";
import "../../src/device/check/check.ts";
import "../../src/device/device.ts";
import "../../src/device/stream/node_stream.ts";
import "../../src/device/stream/supervise.ts";
import "../../src/device/procedure/calibration.ts";
import "../../src/device/procedure/zero_point.ts";
import "../../src/device/procedure/zeroing.ts";
import "../../src/network/backup/backup.ts";
import "../../src/network/backup/restoring.ts";
import "../../src/network/detect.ts";
import "../../src/network/fleet/commission.ts";
import "../../src/network/fleet/rebaud.ts";
import "../../src/network/fleet/services.ts";
