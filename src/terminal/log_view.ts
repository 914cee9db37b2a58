/** Prints a log: frame by frame, as a summary, or as its readings. */
import { toJson } from "../base/json.ts";
import { count } from "../base/text.ts";
import type { Frame } from "../can/frame.ts";
import type { Catalog } from "../profile/catalog.ts";
import type { Profile } from "../profile/model.ts";
import { Decoder, type Explained } from "../trace/decoder.ts";
import type { TimeMode } from "../trace/formats/candump_times.ts";
import { type LogBus, LogBuses } from "../trace/log_buses.ts";
import { DamagedLog, LogReader, readLog } from "../trace/log_reader.ts";
import { openLog } from "../trace/log_source.ts";
import { type LoggedReading, ReadingCollector } from "../trace/readings.ts";
import { type Filter, passes } from "../trace/services.ts";
import { formatSummaries, joinSummaries, Summariser } from "../trace/summary.ts";
import { BatchOutput } from "./batch_output.ts";
import { notify, print } from "./screen.ts";
import { TraceView } from "./trace_view.ts";
import { CsvRows, HEADER } from "./watch.ts";

/** Times before 1990 count from the start of a log or of a computer. */
const EARLIEST_DATE = Date.UTC(1990) / 1000;

export interface LogOptions {
  catalog: Catalog;
  /** The profiles of nodes whose identity may not be in the traffic. */
  stated: Map<number, Profile>;
  filter: Filter;
  /** The one bus to show. */
  interface?: string;
  times?: TimeMode;
  brief?: boolean;
  summary?: boolean;
  readings?: boolean;
  json?: boolean;
}

interface LogView {
  /** `start` is the date from which the frame's time counts. */
  add(frame: Frame, bus: LogBus, start: number): void;
  /** Prints what remains, and returns remarks. */
  end(reader: LogReader): string[];
}

type ViewMaker = (buses: LogBuses, output: BatchOutput, options: LogOptions) => LogView;

function jsonLine(
  { time, id, data, extended, remote, error, fd }: Frame,
  { text, node, service }: Explained,
  { name, number }: LogBus,
): string {
  return toJson({
    time: time ?? null,
    id,
    data: remote ? "" : data,
    text,
    node: node || null,
    service,
    extended,
    remote,
    error,
    fd,
    bus: number ? name : undefined,
  });
}

const frameView: ViewMaker = (buses, output, { filter, brief, json }) => {
  const view = new TraceView();
  return {
    add(frame: Frame, bus: LogBus): void {
      const { decoder } = bus;
      const kind = decoder.classify(frame);
      if (kind.service === "pdo" && !frame.remote && !json && !bus.number) {
        if (!passes(kind, filter)) return view.skip(frame);
        return view.write(
          output,
          frame,
          decoder.pdoReader(frame, kind.node).phrases(frame.data),
        );
      }
      const explained = decoder.explain(frame);
      if (!passes(explained, filter) || (brief && explained.detail)) view.skip(frame);
      else if (json) output.lines(jsonLine(frame, explained, bus));
      else view.write(output, frame, (bus.number ? `[${bus.name}] ` : "") + explained.text);
    },
    end: () => buses.remarksOf(({ decoder }) => decoder.assumptions()),
  };
};

const summaryView: ViewMaker = (buses, _, { filter, json }) => {
  const summarisers: Summariser[] = [];
  const of = ({ number, decoder }: LogBus): Summariser =>
    summarisers[number] ??= new Summariser(decoder, filter);
  return {
    add: (frame, bus) => of(bus).add(frame),
    end({ unreadable, skipped }: LogReader): string[] {
      const parts = new Map(buses.all.map((bus) => [bus.name, of(bus)]));
      const leftOut = { unreadable, skipped: Object.fromEntries(skipped) };
      print(json ? toJson({ ...joinSummaries(parts), ...leftOut }) : formatSummaries(parts));
      return [];
    },
  };
};

const readingView: ViewMaker = (buses, output, { filter, json }) => {
  const csv = new CsvRows();
  const collectors: ReadingCollector[] = [];
  /** A row names no bus, so each node ID belongs to the first bus that gives a reading of it. */
  const owners = new Map<number, LogBus>();
  const clashes = new Map<LogBus, Map<number, number>>();
  let undated = false;
  const deliver = (bus: LogBus, reading: LoggedReading): void => {
    const { node, time = NaN } = reading;
    if (!owners.size && !json) output.lines(HEADER);
    if (owners.getOrInsert(node, bus) !== bus) {
      const amounts = clashes.getOrInsertComputed(bus, () => new Map());
      return void amounts.set(node, amounts.getOrInsert(node, 0) + 1);
    }
    undated ||= time < EARLIEST_DATE;
    output.lines(json ? toJson({ ...reading, time }) : csv.row({ ...reading, time }));
  };
  const of = (bus: LogBus): ReadingCollector =>
    collectors[bus.number] ??= new ReadingCollector(bus.decoder, filter, (it) => deliver(bus, it));
  return {
    add(frame: Frame, bus: LogBus, start: number): void {
      // Some programs write a start, and whole dates all the same.
      if (frame.time !== undefined && frame.time < EARLIEST_DATE) frame.time += start;
      of(bus).add(frame);
    },
    end(): string[] {
      for (const collector of collectors) collector.end();
      if (!owners.size && !json) output.lines(HEADER);
      return [
        ...buses.remarksOf((bus) => [
          ...bus.decoder.assumptions(),
          ...of(bus).remarks(),
          ...[...clashes.get(bus) ?? []].map(([node, amount]) =>
            `Left out ${count(amount, "reading")} of node ${node}, since the rows with that ID ` +
            `are from bus ${owners.get(node)?.name}`
          ),
        ]),
        ...undated ? ["The log's times have no date, so they count from the start of 1970"] : [],
        ...owners.size ? [] : ["The log holds no measured value that cantrip knows"],
      ];
    },
  };
};

function viewFor({ summary, readings }: LogOptions): ViewMaker {
  if (summary) return summaryView;
  return readings ? readingView : frameView;
}

/** `-` is standard input. A damaged log is shown as far as it goes, and then it throws. */
export async function showLog(path: string, options: LogOptions): Promise<void> {
  const output = new BatchOutput();
  const buses = new LogBuses(() => new Decoder(options.catalog, options.stated), options.interface);
  const view = viewFor(options)(buses, output, options);
  const reader: LogReader = new LogReader((frame) => {
    const bus = buses.of(frame);
    if (typeof bus === "string") reader.skip(bus);
    else view.add(frame, bus, reader.start);
  });
  const damage = await readLog(openLog(path), {
    name: path === "-" ? "The input" : path,
    reader,
    times: options.times,
    afterChunk: () => output.flush(),
  }).catch((error) => error instanceof DamagedLog ? error : Promise.reject(error));
  if (reader.frames && !damage) buses.requireChosen();
  const remarks = [...buses.remarks(), ...view.end(reader), ...reader.remarks()];
  output.flush();
  if (!reader.frames && !damage) remarks.push("The log holds no frame");
  for (const remark of remarks) notify(remark, "yellow");
  if (damage) throw damage;
}
