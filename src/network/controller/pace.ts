/** The Druck PACE 5000, and the first module of a PACE 6000. */
import { type Clock, sleep } from "../../base/clock.ts";
import { CantripError, messageOf } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import type { PressureController } from "../../device/check/controller.ts";
import { type Dial, LinkError, Scpi } from "./scpi.ts";

export const PACE_PORT = 5025;

const UNIT = ":UNIT:PRES";
const SLEW = ":SOUR:PRES:SLEW";
const SET_POINT = ":SOUR:PRES:LEV:IMM:AMPL";
const VENT = `${SET_POINT}:VENT`;
const CONTROL = ":OUTP:STAT";
/** No overshoot; steady means within 0.02 % of its range for 2 s. Not every firmware reads these out. */
const APPROACH = { [`${SLEW}:OVER`]: 0, ":SOUR:PRES:INL": 0.02, ":SOUR:PRES:INL:TIME": 2 };

const BORROWED = [UNIT, `${SLEW}:MODE`, SLEW, ...Object.keys(APPROACH)];

const [VENTING, VENTED] = [1, 2];
const RECONNECTIONS = 3;
/** Venting has failed once the pressure has stood for this long. */
const VENT_PATIENCE_MS = 15_000;

function decimal(value: number): string {
  return String(Number(value.toFixed(6)));
}

/** The settings that were taken from the front panel, which must outlast a kill. */
export interface Panel {
  /** What an earlier run has not given back, in the order in which it was taken. */
  owed?: PanelSetting[];
  /** Hears of each one before it is changed. */
  onBorrow?(setting: PanelSetting): void;
}

export interface PanelSetting {
  name: string;
  value: string;
}

export class Pace implements PressureController {
  readonly #name: string;
  readonly #clock: Clock;
  readonly #dial: Dial;
  #link: Scpi;
  readonly #owed: PanelSetting[];
  readonly #onBorrow: Panel["onBorrow"];
  #controlling = false;
  #open = false;

  constructor(name: string, dial: Dial, { clock, owed = [], onBorrow }: Panel & { clock: Clock }) {
    this.#owed = owed.filter((it) => BORROWED.includes(it.name) && /^[\w.+-]+$/.test(it.value));
    this.#onBorrow = onBorrow;
    this.#name = name;
    this.#clock = clock;
    this.#dial = dial;
    this.#link = new Scpi(name, dial, clock);
  }

  identify(): Promise<string> {
    return this.#link.ask("*IDN");
  }

  async prepare(rate: number): Promise<{ min: number; max: number }> {
    await this.#errors();
    await this.#borrow(UNIT, "BAR");
    await this.#borrow(`${SLEW}:MODE`, "LIN");
    await this.#borrow(SLEW, rate);
    for (const [header, value] of Object.entries(APPROACH)) {
      const old = await this.#link.tryAsk(header, 500);
      if (old === undefined) await this.#errors();
      else this.#owe({ name: header, value: old });
      await this.#command(`${header} ${value}`);
    }
    // Where it names only its top, it is left to refuse a set point below its range.
    const [first, second = -Infinity] = await this.#numbers(":INST:SENS:FULL");
    return { min: Math.min(first, second), max: Math.max(first, second) };
  }

  async setPressure(pressure: number): Promise<void> {
    await this.#requireBar();
    await this.#set(SET_POINT, pressure);
    // Control that someone has switched off at the panel stays off.
    if (!this.#controlling) await this.#set(CONTROL, 1);
    [this.#controlling, this.#open] = [true, false];
  }

  async shutIn(): Promise<void> {
    this.#controlling = false;
    await this.#set(CONTROL, 0);
  }

  async openToAir(): Promise<void> {
    await this.shutIn();
    await this.#command(`${VENT} 1`);
    this.#open = true;
  }

  async read(): Promise<{ pressure: number; steady: boolean }> {
    const [pressure, flag] = await this.#numbers(":SENS:PRES:INL");
    await this.#requireBar();
    if (this.#controlling && (await this.#numbers(CONTROL))[0] !== 1) {
      throw new CantripError(`The controller ${this.#name} has stopped controlling`);
    }
    // The flag for steady belongs to control, which is off while the vent is open.
    if (this.#open) return { pressure, steady: (await this.#numbers(VENT))[0] !== VENTING };
    return { pressure, steady: flag === 1 };
  }

  async vent(): Promise<void> {
    this.#controlling = false;
    for (let attempt = 1;; attempt++) {
      if (this.#link.lost) this.#link = new Scpi(this.#name, this.#dial, this.#clock);
      try {
        await this.#ventOnce();
        break;
      } catch (error) {
        if (!(error instanceof LinkError) || attempt === RECONNECTIONS) throw error;
        await sleep(this.#clock, 1000);
      }
    }
  }

  async handBack(): Promise<void> {
    const failures: [setting: string, error: unknown][] = [];
    for (const { name, value } of this.#owed.splice(0).reverse()) {
      await this.#set(name, value).catch((error) => failures.push([`${name} ${value}`, error]));
    }
    if (!this.#link.lost) {
      this.#link.send(":GTL");
      // Any further question would lock the panel again, so there is no reply to wait for.
      await sleep(this.#clock, 50);
    }
    const [first] = failures;
    if (!first) return;
    throw new CantripError(
      `The controller ${this.#name} was not seen to take its settings back, so set them at its ` +
        `panel: ${list(failures.map(([setting]) => setting))}. ${messageOf(first[1])}`,
    );
  }

  close(): void {
    this.#link.close();
  }

  async #ventOnce(): Promise<void> {
    this.#link.send(`${CONTROL} 0`);
    this.#link.send(`${VENT} 1`);
    await this.#errors();
    const unit = await this.#link.ask(UNIT);
    if (unit.toUpperCase() !== "BAR") {
      // Someone's choice at the panel is given back last, since the rate that is owed is in bar.
      this.#owed.unshift({ name: UNIT, value: unit });
      await this.#set(UNIT, "BAR");
    }
    const zero = Math.max(0.02, ...(await this.#numbers(":INST:SENS:FULL")).map((it) => it / 1000));
    for (let [least, since, last] = [Infinity, this.#clock.now(), NaN];;) {
      const [[status], [pressure]] = [await this.#numbers(VENT), await this.#numbers(":SENS:PRES")];
      // The status may be left from an earlier vent. An absolute range ends at the barometer's reading.
      const atBarometer = pressure > 0.7 && pressure < 1.1 && Math.abs(pressure - last) < 0.001;
      if (status !== VENTING && Math.abs(pressure) <= zero) return;
      if (status === VENTED && atBarometer) return;
      last = pressure;
      if (Math.abs(pressure) < least - zero / 10) {
        [least, since] = [Math.abs(pressure), this.#clock.now()];
      } else if (this.#clock.now() - since > VENT_PATIENCE_MS) {
        throw new CantripError(`The controller ${this.#name} still shows ${pressure} bar`);
      }
      await sleep(this.#clock, 200);
    }
  }

  /** The unit is shared with the front panel, where 10 mbar could become 10 MPa. */
  async #requireBar(): Promise<void> {
    const unit = await this.#link.ask(UNIT);
    if (unit.toUpperCase() === "BAR") return;
    throw new CantripError(`The unit of the controller ${this.#name} was changed to ${unit}`);
  }

  async #borrow(header: string, value: string | number): Promise<void> {
    this.#owe({ name: header, value: await this.#link.ask(header) });
    await this.#set(header, value);
  }

  #owe(setting: PanelSetting): void {
    this.#onBorrow?.(setting);
    this.#owed.push(setting);
  }

  async #set(header: string, value: string | number): Promise<void> {
    const text = typeof value === "number" ? decimal(value) : value;
    await this.#command(`${header} ${text}`);
    const held = await this.#link.ask(header);
    const number = Number(value);
    const same = Number.isFinite(number)
      ? Math.abs(parseFloat(held) - number) <= 1e-4 * Math.max(Math.abs(number), 1)
      : held.toUpperCase().startsWith(text.toUpperCase());
    if (same) return;
    throw new CantripError(`The controller ${this.#name} kept ${header} at ${held}, not ${text}`);
  }

  async #command(command: string): Promise<void> {
    this.#link.send(command);
    const [error] = await this.#errors();
    if (error) {
      throw new CantripError(`The controller ${this.#name} refused "${command}": ${error}`);
    }
  }

  /** Empties its queue of errors. */
  async #errors(): Promise<string[]> {
    const errors: string[] = [];
    while (errors.length < 20) {
      const reply = await this.#link.ask(":SYST:ERR");
      if (/^\+?0\b|no error/i.test(reply)) break;
      errors.push(reply);
    }
    return errors;
  }

  async #numbers(header: string): Promise<[number, ...number[]]> {
    const reply = await this.#link.ask(header);
    const [first = NaN, ...rest] = reply.split(",").map(parseFloat);
    if ([first, ...rest].every(Number.isFinite)) return [first, ...rest];
    throw new CantripError(`The controller ${this.#name} answered ${header}? with "${reply}"`);
  }
}
