import { UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { list, slug } from "../base/text.ts";
import type { Identity } from "../canopen/identity.ts";
import { parseAddress } from "../canopen/master.ts";
import type { GapRules } from "../canopen/sdo/pacer.ts";
import { type Inputs, listedInputs, typicalDevice, withInputs } from "./classes/inputs.ts";
import { withClass } from "./classes/merge.ts";
import { withClassRoles } from "./classes/roles.ts";
import { Dictionary } from "./dictionary.ts";
import type { Profile } from "./model.ts";
import { STANDARD_ID, standardProfile } from "./standard.ts";

/** What is known of a node when its profile is chosen. */
export type KnownIdentity = Partial<Identity> & { deviceType?: number };

/** The profiles at hand. Among equal matches, the first wins, so users' files come first. */
export class Catalog {
  #standard: Profile | undefined;
  readonly #classified = new WeakMap<Profile, Map<string, Profile>>();

  constructor(readonly profiles: readonly Profile[]) {}

  get standard(): Profile {
    return this.#standard ??= standardProfile();
  }

  /** A catalog that also has these, in front. */
  with(profiles: Profile[]): Catalog {
    const added = [...new Set(profiles)].filter(({ file, id }) =>
      file && !this.profiles.some((known) => known.id === id && known.file === file)
    );
    return new Catalog([...added, ...this.profiles]);
  }

  find(name: string): Profile | undefined {
    if (name === STANDARD_ID) return this.standard;
    return this.profiles.find(({ id, file }) => id === name || file === name) ??
      this.profiles.find((profile) => [profile.id, slug(profile.name)].includes(slug(name)));
  }

  get(name: string): Profile {
    const profile = this.find(name);
    if (profile) return profile;
    const ids = this.profiles.map(({ id }) => id);
    throw new UsageError(
      `There is no profile "${name}"${didYouMean(name, ids) || `; there are ${list(ids)}`}`,
    );
  }

  /** The profile made for this product or vendor; failing that, a DCF made for this node ID. */
  match(
    { vendor, product, revision, deviceType }: KnownIdentity,
    node?: number,
  ): Profile | undefined {
    const agrees = (wanted: number | undefined, found: number | undefined): boolean =>
      wanted === undefined || wanted === found;
    const rank = (profile: Profile): number =>
      4 * Number(profile.match.product !== undefined) + 2 * Number(profile.node === node) +
      Number(revision !== undefined && profile.revision === revision);
    // A vendor's file without a product code must at least be for the same kind of device.
    const sameKind = (profile: Profile): boolean =>
      !deviceType || profile.match.product !== undefined ||
      agrees(this.deviceTypeOf(profile) & 0xffff || undefined, deviceType & 0xffff);
    const [best] = this.profiles.filter((profile) =>
      vendor !== undefined && profile.match.vendor === vendor &&
      agrees(profile.match.product, product) && sameKind(profile)
    ).sort((a, b) => rank(b) - rank(a));
    const anonymous = (profile: Profile): boolean =>
      profile.match.vendor === undefined &&
      (profile.match.deviceProfile === undefined || profile.extends !== undefined) &&
      (!product || agrees(profile.match.product, product)) && sameKind(profile) &&
      (profile.node === undefined ? vendor === 0 : profile.node === node);
    return best ?? this.profiles.find(anonymous);
  }

  /**
   * Adds the roles and channels of the profile's device class, by 1000h or else by what the file
   * says. `found` is what probing has shown of a node that has no file.
   */
  classify(profile: Profile, deviceType?: number, found?: Inputs): Profile {
    if (profile.deviceClass || (profile.channels.length && !profile.extends)) return profile;
    const type = deviceType || this.deviceTypeOf(profile);
    const known = this.#classified.getOrInsertComputed(profile, () => new Map());
    return known.getOrInsertComputed(JSON.stringify([type, found]), () => {
      const kind = this.#classOf(profile, type & 0xffff);
      if (!kind) return profile;
      // A class on its own stands for a typical device.
      if (kind === profile) {
        const typical = typicalDevice(kind);
        return { ...withClass(this.standard, typical), match: kind.match, file: kind.file };
      }
      const judged = { ...profile, entries: withClassRoles(profile.entries, kind.roles ?? []) };
      if (profile.channels.length) return judged;
      return withClass(judged, withInputs(kind, found ?? listedInputs(profile, kind, type)));
    });
  }

  #classOf(profile: Profile, number: number): Profile | undefined {
    if (number) return this.#classes().find(({ match }) => match.deviceProfile === number);
    const dictionary = Dictionary.of(profile);
    return this.#classes().findLast(({ signs }) => signs && hasSign(dictionary, signs));
  }

  /** The default of 1000h. A file that gives none is of the class whose needed objects it has. */
  deviceTypeOf(profile: Profile): number {
    const dictionary = Dictionary.of(profile);
    const stated = dictionary.at({ index: 0x1000, sub: 0 })?.default;
    if (typeof stated === "number" && stated) return stated;
    if (profile.match.deviceProfile) return profile.match.deviceProfile;
    const fitting = this.#classes().find(({ entries, channels, signs }) =>
      channels.length && (!signs || hasSign(dictionary, signs)) &&
      entries.every((entry) =>
        entry.index < 0x6000 || entry.optional || dictionary.at(entry)?.type === entry.type
      )
    );
    return fitting?.match.deviceProfile ?? 0;
  }

  gaps(): GapRules {
    const longest = (profiles: readonly Profile[]): number =>
      Math.max(0, ...profiles.map(({ sdo }) => sdo.gap));
    return {
      unknown: longest(this.profiles),
      forVendor: (vendor) =>
        longest(this.profiles.filter(({ match }) => (match.vendor ?? vendor) === vendor)),
    };
  }

  #classes(): Profile[] {
    return this.profiles.filter((profile) =>
      profile.match.vendor === undefined && profile.match.deviceProfile && !profile.extends
    );
  }
}

function hasSign(dictionary: Dictionary, signs: Required<Profile>["signs"]): boolean {
  return Object.entries(signs).some(([at, type]) => {
    const address = parseAddress(at);
    return address && dictionary.at(address)?.type === type;
  });
}
