import { describeSpread, type Spread } from '../../accounts/spread.js';
import { openStores } from '../../accounts/stores.js';
import type { Settings } from '../../config/keys.js';
import { causeOf } from '../../text/failure.js';
import { printable } from '../../text/printable.js';
import { askDaemon } from './control.js';

const PATIENCE_MS = 8000;

/** With `wait`, the members get a moment to hear of a change. */
export async function askSpread({ arcd }: Settings, wait: boolean): Promise<Spread> {
  const text = await askDaemon(arcd.control_socket, { name: 'Members', args: wait ? ['wait'] : [] }, PATIENCE_MS);
  // The daemon is root's, or this user's own.
  return JSON.parse(text) as Spread;
}

/** After a change of who is out, says how far that has come. It never rejects, since the change is made. */
export async function reportSpread(settings: Settings): Promise<void> {
  const { fleetFile, memberFile } = openStores(settings);
  if (memberFile) process.stdout.write('That holds on this member alone. For all hosts, do it on the authority.\n');
  try {
    if (fleetFile?.current().members.length) process.stdout.write(describeSpread(await askSpread(settings, true)));
  } catch (error) {
    process.stdout.write(`No member has heard yet: ${printable(causeOf(error))}.\n`);
  }
}
