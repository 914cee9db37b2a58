import type { Cancel } from "../base/clock.ts";
import { CantripError } from "../base/errors.ts";
import { firstUse } from "../base/first_use.ts";
import { known, needed } from "../base/options.ts";
import type { Value } from "../canopen/data_types.ts";
import type { Identity } from "../canopen/identity.ts";
import type { NmtState } from "../canopen/nmt.ts";
import { describeEmergency } from "../profile/emergencies.ts";
import type { Input } from "../profile/values.ts";
import type { CheckOptions } from "./check/check.ts";
import type { CheckResult } from "./check/figures.ts";
import { METHOD_OPTIONS } from "./check/options.ts";
import { measure, requireGauges } from "./measure.ts";
import { readState } from "./nmt_state.ts";
import {
  type AccessOptions,
  type ListedObject,
  listObjects,
  type ObjectValue,
  readObject,
  writeObject,
  type Written,
} from "./objects/access.ts";
import { readErrorHistory } from "./objects/error_history.ts";
import type { NodeClient } from "./objects/node_client.ts";
import { withOriginals } from "./objects/originals.ts";
import { restoreDefaults, save } from "./objects/storage.ts";
import { configurePdo } from "./pdo/configure.ts";
import { type PdoName, type PdoSettings, presentPdos, readPdo } from "./pdo/setup.ts";
import { onPdo, sendPdo } from "./pdo/traffic.ts";
import type { CalibrationOptions } from "./procedure/calibration.ts";
import type { CalibrationReport } from "./procedure/calibration_report.ts";
import type { ZeroAngleOptions } from "./procedure/zero_point.ts";
import type { Adjustment, AdjustOptions, TareOptions } from "./procedure/zeroing.ts";
import type { Reading } from "./reading.ts";
import { type ReadingStream, Stream, type StreamOptions } from "./stream/stream.ts";

const ACCESS = ["type", "timeout", "block"] as const;
const PDO = ["id", "enabled", "type", "period", "inhibit", "mapping"] as const;
const ADJUST = ["channel", "tolerance"] as const;
const REFERENCES = ["low", "high", "checkPoints"] as const;
const CALIBRATION = [...ADJUST, ...REFERENCES, ...METHOD_OPTIONS, "scatter", "ifNeeded"] as const;

/** An entry of a node's error history. */
export interface PastError {
  /** The emergency code. */
  code: number;
  /** Its meaning. */
  text: string;
}

/** One node, with its profile. Get it from {@link Network.device}. */
export class Device {
  readonly #client: NodeClient;
  /** Its node ID or bit rate was written, which may need a save command of its own. */
  #readdressed = false;
  /** The node ID. */
  readonly node: number;
  /** The model's name, from its profile. */
  readonly name: string;
  /** The ID of its profile. */
  readonly profile: string;
  /** Object 1018h. */
  readonly identity: Identity;

  /** Use {@link Network.device}. */
  constructor(client: NodeClient) {
    this.#client = client;
    this.node = client.node;
    this.name = client.profile.name;
    this.profile = client.profile.id;
    this.identity = client.identity;
  }

  /** One reading of every channel. */
  async measure(): Promise<Reading[]> {
    const readings = await measure(this.#client, await requireGauges(this.#client));
    for (const reading of readings) this.#client.context.note({ kind: "reading", reading });
    return readings;
  }

  /** Live readings, for `for await`. */
  stream(options: StreamOptions = {}): ReadingStream {
    return new Stream(this.#client.context, () => Promise.resolve([this.#client]), options);
  }

  /** An object's value: in real units by name, raw by address such as `"6132:1"`. */
  async read(object: string, options?: AccessOptions): Promise<Value> {
    return (await this.inspect(object, options)).value;
  }

  /** Like {@link Device.read}, with the object's address, name and unit. */
  async inspect(object: string, options?: AccessOptions): Promise<ObjectValue> {
    return await readObject(this.#client, object, known(options, ACCESS));
  }

  /** Checks the value against the profile, writes it once, and reads it back. */
  async write(object: string, value: Input, options?: AccessOptions): Promise<Written> {
    const written = await this.#inTurn(
      "write",
      (client) => writeObject(client, object, { ...known(options, ACCESS), input: value }),
    );
    this.#readdressed ||= this.#client.dictionary.at(written)?.role === "address";
    return written;
  }

  /** The whole dictionary, with live values. */
  objects(): Promise<ListedObject[]> {
    return listObjects(this.#client);
  }

  /** Stores the present settings in EEPROM. */
  async save(): Promise<void> {
    await this.#inTurn("save", async (client) => {
      const { store = "save" } = this.#readdressed && client.profile.sdoRoute || {};
      for (const name of new Set(["save", store])) await save(client, name);
      this.#readdressed = false;
    });
  }

  /** Loads the factory settings, after a warning of what will be lost. */
  async restoreDefaults(): Promise<void> {
    await this.#inTurn("restoreDefaults", restoreDefaults);
  }

  /** Its NMT state, where it has a way to tell. */
  state(): Promise<NmtState | undefined> {
    return readState(this.#client);
  }

  /** The history in 1003h, newest first. Writing 0 to `error.count` clears it. */
  async errors(): Promise<PastError[]> {
    const client = this.#client;
    const history = await readErrorHistory(client);
    if (!history) {
      throw new CantripError(`${client.title} keeps no error history; read error.register`);
    }
    return history.map((it) => ({ code: it.code, text: describeEmergency(it, client.profile) }));
  }

  /** The names of the PDOs that it has. */
  pdos(): Promise<PdoName[]> {
    return presentPdos(this.#client);
  }

  /** The parameters and mapping of a PDO, such as `"tpdo1"`. */
  pdo(pdo: PdoName): Promise<PdoSettings> {
    return readPdo(this.#client, pdo);
  }

  /** Changes a PDO in the safe order, writing only what differs. */
  async configurePdo(pdo: PdoName, settings: PdoSettings): Promise<void> {
    needed(settings, "settings after the PDO's name, such as { period: 100 }");
    await this.#inTurn(
      "configurePdo",
      async (client) =>
        await configurePdo(await withOriginals(client, ["own loan"]), pdo, known(settings, PDO)),
    );
  }

  /** Delivers a TPDO's values by name, as it is mapped and scaled now. It marks no faults. */
  onPdo(pdo: PdoName, listener: (values: Record<string, Value>) => void): Promise<Cancel> {
    return onPdo(this.#client, pdo, listener);
  }

  /** Sends an RPDO, with a value for each object that is mapped in it. */
  async sendPdo(pdo: PdoName, values: Record<string, Input>): Promise<void> {
    await sendPdo(this.#client, pdo, needed(values, "the mapped objects' values by name"));
  }

  /** Compares it with a reference, and writes nothing. A dry run has no result. */
  async checkCalibration(options: CheckOptions): Promise<CheckResult | undefined> {
    const { checkCalibration } = await firstUse(import("./check/check.ts"));
    return (await checkCalibration([this.#client], options))[0];
  }

  /** Calibrates at two references, checks, and only then saves. A dry run has no report. */
  async calibrate(options: CalibrationOptions): Promise<CalibrationReport | undefined> {
    needed(options, "options, such as { low: 0, high: 10 }");
    return await this.#procedure("calibrate", async (client) => {
      const { calibrate } = await firstUse(import("./procedure/calibration.ts"));
      return await calibrate(client, known(options, CALIBRATION));
    });
  }

  /** Makes the present signal read as zero, checks that, and saves. */
  async tare(options?: TareOptions): Promise<Adjustment> {
    return await this.#procedure("tare", async (client) => {
      const { tare } = await firstUse(import("./procedure/zeroing.ts"));
      return await tare(client, known(options, [...ADJUST, "via"]));
    });
  }

  /** Makes the present signal read as the reference, checks that, and saves. */
  async offsetTo(reference: number | string, options?: AdjustOptions): Promise<Adjustment> {
    return await this.#procedure("offsetTo", async (client) => {
      const { setOffset } = await firstUse(import("./procedure/zeroing.ts"));
      return await setOffset(client, { ...known(options, ADJUST), reference });
    });
  }

  /** Makes the present position zero on every angle channel or on one, saves, resets and checks. */
  async zeroAngle(options?: ZeroAngleOptions): Promise<Adjustment[]> {
    return await this.#procedure("zeroAngle", async (client) => {
      const { zeroAngle } = await firstUse(import("./procedure/zero_point.ts"));
      return await zeroAngle(client, known(options, [...ADJUST, "agreement"]));
    });
  }

  /** It takes no turn, as it waits for the operator, who may have something else to do meanwhile. */
  async #procedure<T>(what: string, run: (client: NodeClient) => Promise<T>): Promise<T> {
    await this.#client.context.transactions.requireSavable(this.node);
    return await this.#client.atomically(what, run);
  }

  async #inTurn<T>(what: string, change: (client: NodeClient) => Promise<T>): Promise<T> {
    using _ = await this.#client.context.calls.take(this.node);
    return await this.#client.atomically(what, change);
  }
}
