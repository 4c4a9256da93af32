import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { kindOf, modeOf, modifiedOf, nameOf, shown } from './files/describe.js';
import { FileCommand } from './files/file-command.js';
import { type Root, through } from './files/root.js';

function line(name: string, stats: Stats): string {
  return `${kindOf(stats).padEnd(7)} ${modeOf(stats)} ${String(stats.size).padStart(12)} ${modifiedOf(stats)} ${shown(name)}\n`;
}

export default class List extends FileCommand {
  protected work(root: Root, [path = '.']: string[]): void {
    const { name, entry } = root.existing(path);
    if (!entry.stats.isDirectory()) {
      this.stdout.write(line(name, entry.stats));
      return;
    }
    // As bytes, because a name need not be UTF-8.
    for (const each of readdirSync(through(entry.fd), 'buffer').sort((a, b) => a.compare(b))) {
      const stats = lstatSync(Buffer.concat([Buffer.from(through(entry.fd, '')), each]), { throwIfNoEntry: false });
      if (stats) this.stdout.write(line(nameOf(each), stats));
    }
  }
}
