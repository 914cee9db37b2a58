/** This folder has kinds of fault that users of other masters have met, as small inputs for node 5. */
import { Rig } from "../support/rig.ts";

export const sent = (rig: Rig, pattern = /^605/) => rig.frames.filter((text) => pattern.test(text));

export const at = (index: number, sub: number) => ({ node: 5, index, sub });
