import { closeSync, constants, ftruncateSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../../config/keys.js';
import { logPlace, makeLogFolder } from '../../../files/log-place.js';

const { O_WRONLY, O_CREAT, O_EXCL, O_APPEND } = constants;
/** Written and taken back, to find a full disk before the command starts. */
const PROBE = Buffer.alloc(16 * 1024);

/** A new, empty file for a request's recording. A gateway fills it. */
export class RecordingFile {
  readonly path: string;
  readonly fd: number;
  private readonly place: string;

  /** Throws, and leaves nothing behind, if it cannot be written. */
  constructor({ folder, recipients }: Settings['recording'], id: string) {
    makeLogFolder(folder);
    this.path = join(folder, `${id}.cast${recipients ? '.age' : ''}`);
    this.place = logPlace(this.path);
    this.fd = openSync(this.place, O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0o600);
    try {
      writeFileSync(this.fd, PROBE);
      ftruncateSync(this.fd);
    } catch (error) {
      this.release(false);
      throw error;
    }
  }

  release(keep: boolean): void {
    closeSync(this.fd);
    if (!keep) rmSync(this.place, { force: true });
  }
}
