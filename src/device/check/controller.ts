/** What a calibration needs of a pressure controller. network/controller/ provides it. */
import type { Operator } from "../operator.ts";

/** What a make of pressure controller implements. Pressures are in bar; a failure is thrown. */
export interface PressureController {
  /** Its make, model and serial number. It changes nothing. */
  identify(): Promise<string>;
  /** Sets it up to move at `rate` bar a second without overshoot, and gives its range. */
  prepare(rate: number): Promise<{ min: number; max: number }>;
  /** Starts it towards a pressure, which it then holds. */
  setPressure(pressure: number): Promise<void>;
  /** What it measures, and whether it has settled at the set point. */
  read(): Promise<{ pressure: number; steady: boolean }>;
  /** Closes its valves until the next set point. Without this, there is no test for a leak. */
  shutIn?(): Promise<void>;
  /** Opens the vent until the next set point, for a 0 that it cannot reach by control. */
  openToAir?(): Promise<void>;
  /** Lets the pressure out, and resolves only once that is seen. It may follow any failure. */
  vent(): Promise<void>;
  /** After the vent, puts back the settings that `prepare` changed. Its error names those that it could not. */
  handBack?(): Promise<void>;
  /** Ends the connection. */
  close(): void;
}

/** A controller, and the limits that it is to keep, in bar. */
export interface Claim {
  controller: string | PressureController;
  low: number;
  high: number;
  /** Milliseconds for which it may come no closer to a set point. */
  patience: number;
}

/** On whose behalf it is taken. */
export interface Holder {
  operator: Operator;
  dryRun: boolean;
  signal(): AbortSignal | undefined;
}

/** A controller that is kept within the limits of a claim. */
export interface Manifold {
  /** Announces the limits and takes the controller. Returns its name. */
  start(): Promise<string>;
  /** Resolves once the pressure is steady there. */
  goTo(pressure: number): Promise<void>;
  /** The pressure now. It throws if that has left the set point. */
  read(): Promise<number>;
  /** Vents, and throws unless that was seen. It may be called at any time, and again. */
  release(): Promise<void>;
}

export type TakeController = (claim: Claim, holder: Holder) => Manifold;
