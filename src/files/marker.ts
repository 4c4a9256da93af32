import { existsSync, writeFileSync } from 'node:fs';
import { logPlace } from './log-place.js';

/** Empty files that tell a stored file which has vanished from one that was never made. */
export class Marker {
  /** This holds where they cannot be written, or vanish along with the file. */
  private seen = false;

  constructor(readonly paths: readonly string[]) {}

  get isSet(): boolean {
    return this.seen || this.paths.some((path) => existsSync(path));
  }

  set(): void {
    for (const path of this.seen ? [] : this.paths) {
      try {
        writeFileSync(logPlace(path), '', { flag: 'wx' });
      } catch {
        // It is there already, or the folder is read-only, or is the log's and has been swapped for another.
      }
    }
    this.seen = true;
  }
}
