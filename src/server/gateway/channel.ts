import { closeSync } from 'node:fs';
import { ArcError } from '../../errors.js';
import type { Exit, Request, Terminal, TerminalSize } from '../../protocol/command.js';
import { bytesOf, dataFramer, isData } from '../../protocol/compression.js';
import { encodeFrame, type Frame, Type } from '../../protocol/frames.js';
import { isTerminalSize, LONGEST_ANSWER } from '../../protocol/limits.js';
import { asSignal, creditFrame, creditOf, fieldsOf, jsonFrame } from '../../protocol/payloads.js';
import { isEnding, type Signal } from '../../protocol/signals.js';
import { STDERR, STDIN, STDOUT } from '../../protocol/streams.js';
import { receiveDescriptors } from '../../system/receive.js';
import { commandLine } from '../../text/command-line.js';
import type { Fields } from '../../text/fields.js';
import { PASSING_FD } from '../ipc/descriptors.js';
import type { JobReport, Recorded, RecordingOrder, Started } from '../ipc/gateway-messages.js';
import type { UnfinishedInputs } from '../ipc/unfinished-inputs.js';
import { pipeSink, pipeSource, terminalSink, terminalSource } from './ends.js';
import { exitFields, outranksOutput, type Signalled } from './exit.js';
import { Input } from './input.js';
import { Output } from './output.js';
import { Recorder } from './recorder.js';
import type { GatewayServices } from './services.js';

/** The connection, as a channel sees it. */
export interface Wire {
  readonly congested: boolean;
  /** The client has announced this feature. */
  offers(feature: string): boolean;
  send(frame: Buffer): void;
  forget(channel: number): void;
  /** A channel has `ended`. */
  regulate(): void;
}

const USUAL_TERMINAL = { columns: 80, rows: 24, term: 'dumb' };

/** How long a caller's signal waits for a launch that hangs, before the command is given up. */
const LAUNCH_PATIENCE_MS = 5000;

type State = 'requested' | 'waiting' | 'running' | 'draining' | 'drained';

/** One command on a connection. If the connection ends first, the channel goes on to empty the command's pipes. */
export class Channel {
  readonly job: number;
  /** The caller has stopped the command, and probably itself. */
  paused = false;
  private state: State = 'requested';
  private readonly input: Input;
  private readonly stdout: Output;
  private readonly stderr: Output;
  /** Signals that came before the launch. */
  private readonly early = new Set<Signal>();
  private launchDeadline: NodeJS.Timeout | undefined;
  private readonly signalled: Signalled = { running: new Set(), late: undefined };
  /** From the end record until EXIT, which follows the last output. */
  private exit: Exit | undefined;
  private failure: string | undefined;
  private recorder: Recorder | undefined;
  /** The size of its terminal, if it has one. */
  private size: TerminalSize | undefined;
  /** The terminal with which its recording starts. */
  private readonly terminal: Terminal;

  constructor(
    private readonly gateway: GatewayServices,
    private readonly wire: Wire,
    private readonly number: number,
    { tty, compress = false }: Pick<Request, 'tty' | 'compress'>,
  ) {
    const job = (this.job = gateway.register(this));
    this.size = tty;
    this.terminal = tty ?? USUAL_TERMINAL;
    const inputEvents = {
      credit: (bytes: number) => wire.send(creditFrame(number, STDIN, bytes)),
      unwanted: () => wire.send(encodeFrame(Type.close, number, STDIN)),
      delivered: () => gateway.send({ type: 'eof', job }),
      admit: (bytes: Buffer) => this.recorder?.note(STDIN, bytes) ?? true,
      stalled: () => this.recorder?.congested ?? false,
    };
    this.input = new Input(inputEvents, tty !== undefined);
    const output = (stream: typeof STDOUT | typeof STDERR): Output => {
      const frameOf = dataFramer(number, stream, compress);
      return new Output({
        congested: () => wire.congested,
        admit: (bytes) => this.recorder?.note(stream, bytes) ?? true,
        stalled: () => this.recorder?.congested ?? false,
        data: (bytes) => wire.send(frameOf(bytes)),
        closed: (byCaller) => {
          if (byCaller) gateway.send({ type: 'closeOutput', job, stream });
          this.checkDrained();
        },
        ended: (whole) => {
          if (whole) wire.send(encodeFrame(Type.eof, number, stream));
          this.checkDelivered();
        },
      });
    };
    this.stdout = output(STDOUT);
    this.stderr = output(STDERR);
  }

  /** Its command is on record as ended, and only output is left to send. */
  get ended(): boolean {
    return this.exit !== undefined;
  }

  /** Takes a frame of the client's. Throws if it has no place here. */
  take(frame: Frame): void {
    const { type, stream, payload } = frame;
    const output = [undefined, this.stdout, this.stderr][stream];
    if (isData(type) && stream === STDIN) this.input.push(bytesOf(frame));
    else if (type === Type.eof && stream === STDIN) this.input.end();
    else if (type === Type.credit && output) output.grant(creditOf(payload));
    // A terminal has no broken pipe. It hangs up.
    else if (type === Type.cancel || (type === Type.close && stream === STDOUT && this.size)) this.cancel();
    else if (type === Type.close && output) output.close();
    else if (type === Type.signal) this.signal(asSignal(payload.toString('latin1')));
    else if (type === Type.answer) this.answer(fieldsOf(payload));
    else if (type === Type.resize) this.resize(fieldsOf(payload));
    else throw new ArcError('PROTOCOL', `a client may not send a frame of type ${type} on stream ${stream}`);
  }

  receive(report: JobReport): void {
    switch (report.type) {
      case 'started':
        this.begin(report);
        return;
      case 'waiting':
        this.state = 'waiting';
        if (this.wire.offers('waiting'))
          this.wire.send(jsonFrame(Type.waiting, this.number, { request: report.request, message: report.message }));
        for (const signal of [...this.early]) this.signal(signal);
        return;
      case 'ask':
        if (this.wire.offers('ask')) this.wire.send(jsonFrame(Type.ask, this.number, report.question));
        else this.answer({});
        return;
      case 'exited':
        if (this.state !== 'drained') this.state = 'draining';
        this.stdout.finishUp(report.hurry);
        this.stderr.finishUp(report.hurry);
        this.checkDrained();
        return;
      case 'refused':
        this.conclude(Type.refused, { code: report.code, message: report.message });
        return;
      case 'ended':
        this.exit = report.exit;
        this.dropIfOutranked();
        this.checkDelivered();
        this.wire.regulate();
    }
  }

  /** The connection has room again. */
  flow(): void {
    this.stdout.flow();
    this.stderr.flow();
  }

  /** Nobody wants the output any more. */
  detach(): void {
    this.stdout.discard();
    this.stderr.discard();
  }

  outliveMonitor(inputs: UnfinishedInputs): void {
    this.input.keepOpenIn(inputs);
    if (this.state === 'running') this.state = 'draining';
    this.checkDrained();
  }

  private begin({ request, input, recording }: Started): void {
    const fds = receiveDescriptors(PASSING_FD);
    const [stdin, stdout, stderr, file] = this.size ? fds.toSpliced(2, 0, -1) : fds;
    this.state = 'running';
    clearTimeout(this.launchDeadline);
    this.wire.send(jsonFrame(Type.started, this.number, { request }));
    if (stdin === undefined || stdout === undefined || stderr === undefined || (recording && file === undefined)) {
      for (const fd of fds) closeSync(fd);
      this.failure = "the server ran out of file descriptors, and lost the command's input and output";
      if (recording) this.gateway.send({ type: 'unrecorded', job: this.job });
      this.cancel();
      return;
    }
    if (recording && file !== undefined) this.recorder = this.record(file, recording, request);
    if (input !== undefined) this.input.replace(Buffer.from(input));
    this.input.attach(stdin, this.size ? terminalSink : pipeSink);
    this.stdout.attach(stdout, this.size ? terminalSource : pipeSource);
    if (this.size) this.stdout.resize(this.size);
    else this.stderr.attach(stderr, pipeSource);
    for (const signal of this.early) this.signal(signal);
  }

  private record(file: number, order: RecordingOrder, request: string): Recorder {
    const header = { ...this.terminal, command: commandLine(order.argv), title: `${order.user}, request ${request}` };
    return new Recorder(file, header, order, {
      drained: () => {
        this.flow();
        this.input.pump();
      },
      failed: (why) => {
        this.failure = `the server has ended the command, because its recording failed: ${why}`;
        this.gateway.send({ type: 'unrecorded', job: this.job });
      },
    });
  }

  private answer({ answer = null }: Fields): void {
    if (answer !== null && (typeof answer !== 'string' || answer.length > LONGEST_ANSWER)) {
      throw new ArcError('PROTOCOL', `an answer is not text of at most ${LONGEST_ANSWER} characters`);
    }
    this.gateway.send({ type: 'answer', job: this.job, answer });
  }

  private resize(size: unknown): void {
    if (!isTerminalSize(size)) throw new ArcError('PROTOCOL', 'a RESIZE frame holds no size');
    if (this.size === undefined) return;
    if (size.columns !== this.size.columns || size.rows !== this.size.rows) this.recorder?.resized(size);
    this.size = size;
    this.stdout.resize(size);
  }

  private cancel(): void {
    this.paused = false;
    this.gateway.send({ type: 'cancel', job: this.job });
    this.detach();
  }

  private signal(signal: Signal | undefined): void {
    if (signal === undefined) throw new ArcError('PROTOCOL', 'a SIGNAL frame names no signal that a caller may send');
    if (signal === 'SIGSTOP' || signal === 'SIGCONT') this.paused = signal === 'SIGSTOP';
    if (isEnding(signal) && this.state === 'waiting') this.gateway.send({ type: 'cancel', job: this.job });
    if (isEnding(signal) && this.state === 'requested') this.stopWaiting();
    if (this.state !== 'requested' && this.state !== 'waiting') {
      this.gateway.send({ type: 'signal', job: this.job, signal });
      if (this.state === 'running') this.signalled.running.add(signal);
      else if (isEnding(signal)) this.signalled.late = signal;
      this.dropIfOutranked();
      return;
    }
    this.early.delete(signal);
    this.early.add(signal);
  }

  /** The caller wants to end a command that has not started. */
  private stopWaiting(): void {
    const { gateway, job } = this;
    gateway.send({ type: 'leaveQueue', job });
    // Its output is still wanted, should it run after all.
    this.launchDeadline ??= setTimeout(() => gateway.send({ type: 'cancel', job }), LAUNCH_PATIENCE_MS).unref();
  }

  private checkDrained(): void {
    if (this.state !== 'draining' || this.stdout.open || this.stderr.open) return;
    this.state = 'drained';
    this.input.close();
    const bytes = { stdin: this.input.bytes, stdout: this.stdout.bytes, stderr: this.stderr.bytes };
    const report = (recorded?: Recorded): void =>
      this.gateway.send({ type: 'drained', job: this.job, bytes, recorded });
    if (this.recorder) void this.recorder.finish().then(report);
    else report();
  }

  private dropIfOutranked(): void {
    if (this.exit === undefined || !outranksOutput(this.exit, this.signalled)) return;
    this.stdout.drop();
    this.stderr.drop();
  }

  private checkDelivered(): void {
    const { exit, stdout, stderr, signalled, failure } = this;
    if (exit === undefined || !stdout.done || !stderr.done) return;
    this.exit = undefined;
    const fields = exitFields(exit, signalled, stdout.dropped || stderr.dropped);
    this.conclude(Type.exit, { ...fields, ...(failure !== undefined && { failure }) });
  }

  private conclude(type: number, fields: object): void {
    clearTimeout(this.launchDeadline);
    this.wire.send(jsonFrame(type, this.number, fields));
    this.wire.forget(this.number);
  }
}
