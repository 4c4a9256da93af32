import * as edits from '../../accounts/ban-edits.js';
import { openStores } from '../../accounts/stores.js';
import { formatMoment } from '../../text/format-moment.js';
import { recordChange } from './record-change.js';
import { lenientSettings, readSettings, shutOut } from './settings.js';

export function addBan(file: string, network: string, options: edits.BanOptions): Promise<void> {
  return shutOut(file, 'bans', async (settings) => {
    process.stdout.write(await edits.addBan(openStores(settings).bans, network, options));
    const until = options.for && formatMoment(Date.now() + options.for);
    const fields = { target: network, target_user: options.user, until, reason: options.reason };
    await recordChange(settings, 'control', { action: 'ban_add', ...fields });
  });
}

export async function removeBan(file: string, network: string, options: edits.BanOptions): Promise<void> {
  const settings = readSettings(file);
  const lifted = await edits.removeBan(openStores(settings).bans, network, options);
  process.stdout.write(edits.describeLifted(lifted));
  await recordChange(settings, 'control', { action: 'ban_remove', target: network, ...edits.usersOf(lifted) });
}

export async function listBans(file: string): Promise<void> {
  process.stdout.write(edits.listBans(openStores(await lenientSettings(file, 'bans')).bans));
}
