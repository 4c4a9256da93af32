import { loadavg, uptime } from 'node:os';
import { Command } from 'arcx';

/** The line of uptime(1) without the count of users. */
function ownLine(): string {
  const minutes = Math.floor(uptime() / 60);
  const days = Math.floor(minutes / 1440);
  const clock = `${Math.floor(minutes / 60) % 24}:${String(minutes % 60).padStart(2, '0')}`;
  const up = days > 0 ? `${days} day${days > 1 ? 's' : ''}, ${clock}` : clock;
  const load = loadavg().map((average) => average.toFixed(2));
  return ` ${new Date().toTimeString().slice(0, 8)} up ${up},  load average: ${load.join(', ')}\n`;
}

/** For a host that lacks uptime(1). Elsewhere the daemon runs that program in this class's place. */
export default class Uptime extends Command {
  execute(): void {
    this.stdout.write(ownLine());
  }
}
