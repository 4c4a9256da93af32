const NOTHING = Buffer.alloc(0);
/** One chunk is being written, one waits in the stream, and one is being gathered. */
const MOST_SPARES = 3;

/** Gathers bytes by copying them, so that whoever gives them may reuse their buffer. */
export class CopyBuffer {
  length = 0;
  private store: Buffer = NOTHING;
  /** The memory behind each chunk that was taken. */
  private readonly lent = new WeakMap<Buffer, Buffer>();
  private readonly spares: Buffer[] = [];

  push(bytes: Buffer): void {
    if (this.store === NOTHING) this.store = this.spares.pop() ?? NOTHING;
    const needed = this.length + bytes.length;
    if (needed > this.store.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, 2 * this.store.length));
      this.store.copy(larger, 0, 0, this.length);
      this.store = larger;
    }
    this.store.set(bytes, this.length);
    this.length = needed;
  }

  takeAll(): Buffer {
    const bytes = this.store.subarray(0, this.length);
    this.lent.set(bytes, this.store);
    this.store = NOTHING;
    this.length = 0;
    return bytes;
  }

  /** A chunk is no longer needed. A long transfer then needs no new memory, which is most of its cost. */
  recycle(taken: Buffer): void {
    const store = this.lent.get(taken);
    this.lent.delete(taken);
    if (store && this.spares.length < MOST_SPARES) this.spares.push(store);
  }
}
