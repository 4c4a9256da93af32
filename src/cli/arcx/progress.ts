import { ownLines } from '../program.js';
import type { LocalProcess } from './local-process.js';

const TICK_MS = 250;
/** A transfer counts as long after this much time, if it has moved this much. */
const LONG = { ms: 1000, bytes: 256 * 1024 };
const CLEAR_LINE = '\r\x1b[K';

function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power] ?? ''}`;
}

/** The callers whose terminal shows a progress line now. */
const shown = new WeakSet<Pick<LocalProcess, 'print'>>();

/** Prints a message of arcx's own, in the place of a progress line if one is shown. */
export function sayOn(local: Pick<LocalProcess, 'print'>, message: string): void {
  local.print((shown.delete(local) ? CLEAR_LINE : '') + ownLines('arcx', message));
}

/** One line on stderr, which must be a terminal. It gives way to anything else that is written there. */
export class Progress {
  sent = 0;
  received = 0;
  private readonly began = performance.now();
  private readonly timer = setInterval(() => this.draw(false), TICK_MS).unref();
  private drawnAt = 0;
  private mayDraw = true;

  /** `total` is the size of the input, or 0. */
  constructor(
    private readonly local: Pick<LocalProcess, 'print' | 'columns'>,
    private readonly total: number,
  ) {}

  /** Clears the line, and keeps it clear until `resume`. */
  giveWay(): void {
    if (shown.delete(this.local)) this.local.print(CLEAR_LINE);
    this.mayDraw = false;
  }

  /** To be called once the cursor is at the start of a line again. */
  resume(): void {
    this.mayDraw = true;
  }

  finish(): void {
    clearInterval(this.timer);
    if (shown.delete(this.local)) this.draw(true);
  }

  private draw(last: boolean): void {
    const { sent, received, total } = this;
    const [moved, ms] = [sent + received, performance.now() - this.began];
    if (!last && (!this.mayDraw || ms < LONG.ms || moved < LONG.bytes || moved === this.drawnAt)) return;
    const share = total >= sent ? ` of ${size(total)} (${Math.floor((100 * sent) / total)}%)` : '';
    const parts = [
      sent > 0 && `sent ${size(sent)}${share}`,
      received > 0 && `received ${size(received)}`,
      `${size((moved * 1000) / ms)}/s`,
    ];
    const line = `arcx: ${parts.filter(Boolean).join(', ')}`.slice(0, (this.local.columns() || 80) - 1);
    this.local.print(`${CLEAR_LINE}${line}${last ? '\n' : ''}`);
    this.drawnAt = moved;
    if (!last) shown.add(this.local);
  }
}
