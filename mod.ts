/**
 * A workbench for CANopen sensors. Everything exported here is supported for good.
 *
 * ```ts
 * import { connect } from "cantrip";
 *
 * await using net = await connect("sim");
 * const sensor = await net.device(16);
 * console.log(await sensor.measure());
 * ```
 *
 * @module
 */
export { connect, type ConnectOptions } from "./src/network/connect.ts";
export { defineRecipe } from "./src/recipe/define.ts";
export type { Param, ParamTypes, ParamValues, Recipe, RecipeContext } from "./src/recipe/define.ts";
export {
  METHOD_PARAMS,
  type MethodParams,
  type OptionalParam,
} from "./src/recipe/method_params.ts";
export { testRecipe } from "./src/recipe/test_recipe.ts";
export {
  BusError,
  type BusFault,
  CancelledError,
  CantripError,
  FileError,
  LssError,
  PermissionError,
  SdoError,
  type SdoFailure,
  UsageError,
  VerifyError,
} from "./src/base/errors.ts";

export type { DeviceOptions, ListenOptions, Network, SyncOptions } from "./src/network/network.ts";
export type { Backup, NodeBackup } from "./src/network/backup/backup.ts";
export type { ApplyOptions } from "./src/network/backup/consent.ts";
export type { LeftOut } from "./src/network/backup/left_out.ts";
export type { Values } from "./src/network/backup/stated.ts";
export type { Assignment, Renumbered } from "./src/network/fleet/commission.ts";
export type { Detection, DetectOptions } from "./src/network/detect.ts";
export type { BusEvent } from "./src/network/events.ts";
export type { Nmt, NmtResult } from "./src/network/nmt_control.ts";
export type { Rebauded } from "./src/network/fleet/rebaud.ts";
export type { ScanEntry } from "./src/network/scan.ts";

export type { Device, PastError } from "./src/device/device.ts";
export type {
  AccessOptions,
  ListedObject,
  ObjectValue,
  Written,
} from "./src/device/objects/access.ts";
export type { CalibrationOptions } from "./src/device/procedure/calibration.ts";
export type {
  CalibrationReport,
  CalibrationRow,
} from "./src/device/procedure/calibration_report.ts";
export type { Difference } from "./src/network/backup/configuration.ts";
export type { CheckOptions } from "./src/device/check/check.ts";
export type {
  ChannelUnderTest,
  DecisionRule,
  Lab,
  Particulars,
  Sequence,
} from "./src/device/check/comparison.ts";
export type { PressureController } from "./src/device/check/controller.ts";
export type { CheckedPoint, CheckResult } from "./src/device/check/figures.ts";
export type { MethodOptions } from "./src/device/check/options.ts";
export type { Permission } from "./src/device/context.ts";
export type { Reading } from "./src/device/reading.ts";
export type { Operator, Task } from "./src/device/operator.ts";
export type { MappedObject, PdoName, PdoSettings } from "./src/device/pdo/setup.ts";
export type { ReadingStream, StreamOptions } from "./src/device/stream/stream.ts";
export type { ZeroAngleOptions } from "./src/device/procedure/zero_point.ts";
export type { Adjustment, AdjustOptions, TareOptions } from "./src/device/procedure/zeroing.ts";
export type { Simulator } from "./src/sim/bench.ts";
export type { PlcReport } from "./src/sim/plc/spec.ts";
export type { Input } from "./src/profile/values.ts";

export type {
  Address,
  LssWait,
  Master,
  SdoIds,
  Target,
  TransferOptions,
} from "./src/canopen/master.ts";
export type { Heartbeat, MasterSign, PdoFlow, Traffic } from "./src/canopen/guest/traffic.ts";
export type { DataType, Value } from "./src/canopen/data_types.ts";
export type { Identity } from "./src/canopen/identity.ts";
export type { FastscanOptions, IdentityRange, Lss } from "./src/canopen/lss/services.ts";
export type { NmtCommand, NmtState } from "./src/canopen/nmt.ts";
export type { PdoKind } from "./src/canopen/pdo.ts";
export type { BitTiming, BusState, Link, LinkEvent, Tuning } from "./src/can/link.ts";
export type { Frame } from "./src/can/frame.ts";
export type { Cancel, Clock } from "./src/base/clock.ts";
