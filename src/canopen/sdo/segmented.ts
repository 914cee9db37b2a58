/** The client's side of expedited and segmented SDO transfers. */
import { ByteBuffer } from "../../base/bytes.ts";
import { ABORT } from "./abort_codes.ts";
import {
  addressed,
  CLIENT,
  command,
  decodeInitiate,
  decodeSegment,
  encodeInitiate,
  encodeSegment,
  fitsExpedited,
  isAbout,
  padded,
  SERVER,
  step,
  TOGGLE,
} from "./codec.ts";
import type { Transfer } from "./transfer.ts";

const MAX_EMPTY_SEGMENTS = 8;

/** Some devices send short frames; one counts if it holds all that it announces. */
export function isUploadReply(transfer: Transfer, frame: Uint8Array): boolean {
  if (step(frame) !== SERVER.upload || !isAbout(frame, transfer.settings.target)) return false;
  if (frame.length === 8) return true;
  const { data, size } = decodeInitiate(frame);
  return Boolean(data && data.length >= (size ?? 1));
}

export async function upload(transfer: Transfer): Promise<Uint8Array> {
  const request = addressed(CLIENT.upload, transfer.settings.target);
  const reply = await transfer.exchange(request, (frame) => isUploadReply(transfer, frame));
  return continueUpload(transfer, reply);
}

/** An expedited value is there at once. */
export function continueUpload(
  transfer: Transfer,
  reply: Uint8Array,
): Uint8Array | Promise<Uint8Array> {
  const { data, size } = decodeInitiate(reply);
  if (!data) return uploadSegments(transfer, size);
  return transfer.settings.whole ? reply.slice(4) : data;
}

async function uploadSegments(transfer: Transfer, size: number | undefined): Promise<Uint8Array> {
  await transfer.progress(0, size);
  const buffer = new ByteBuffer();
  for (let toggle = 0, empty = 0;; toggle ^= TOGGLE) {
    const frame = await transfer.exchange(
      padded(CLIENT.uploadSegment | toggle),
      (frame) =>
        step(frame) === SERVER.uploadSegment && frame.length >= 8 - (command(frame) >> 1 & 7),
    );
    if ((command(frame) & TOGGLE) !== toggle) await transfer.abort(ABORT.toggle);
    const segment = decodeSegment(frame);
    buffer.append(segment.data);
    if (segment.last) break;
    if (!segment.data.length && ++empty > MAX_EMPTY_SEGMENTS) {
      await transfer.abort(ABORT.general, "it sends nothing but empty segments");
    }
    await transfer.progress(buffer.length, size);
  }
  // Some devices count the padding of the last segment as data; the announced size is right.
  return await checkLength(transfer, buffer.bytes().subarray(0, size), size);
}

export async function checkLength(
  transfer: Transfer,
  data: Uint8Array,
  size = data.length,
): Promise<Uint8Array> {
  if (data.length !== size) {
    await transfer.abort(ABORT.length, `it announced ${size} bytes and sent ${data.length}`);
  }
  transfer.settings.onProgress?.(size, size);
  return data;
}

export async function download(transfer: Transfer, data: Uint8Array): Promise<void> {
  const { target, unsized } = transfer.settings;
  await transfer.exchange(
    encodeInitiate(CLIENT.download, target, { data, unsized }),
    (frame) => step(frame) === SERVER.download && isAbout(frame, target),
  );
  if (fitsExpedited(data)) return;
  // An empty value still takes one segment.
  for (let offset = 0, toggle = 0; !offset || offset < data.length; offset += 7, toggle ^= TOGGLE) {
    await transfer.progress(offset, data.length);
    const reply = await transfer.exchange(
      encodeSegment(data, offset, toggle),
      (frame) => frame.length > 0 && step(frame) === SERVER.downloadSegment,
    );
    if ((command(reply) & TOGGLE) !== toggle) await transfer.abort(ABORT.toggle);
  }
  transfer.settings.onProgress?.(data.length, data.length);
}
