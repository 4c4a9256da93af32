import type { Command } from 'commander';
import { parseDuration } from '../../text/quantity.js';
import { optionParser } from '../parser.js';
import { group, repeated, tool } from './tool.js';

const time = optionParser((text) => parseDuration(text, 7300 * 86_400_000));

function addUserTools(user: Command): void {
  const fromStdin = ['--password-stdin', 'read the password from stdin instead of asking'] as const;
  tool(user, 'add <name>', 'add an account with a password', async () => (await import('./user.js')).addUser).option(
    ...fromStdin,
  );
  tool(
    user,
    'invite <name>',
    'print a line that enrols its runner as this user, once',
    async () => (await import('./invite.js')).invite,
  )
    .option('--host <name[:port]>', 'how clients reach this server')
    .option('--expires <time>', 'how long the line is good for (default 24h)', time);
  tool(
    user,
    'passwd <name>',
    "set an account's password",
    async () => (await import('./user.js')).changePassword,
  ).option(...fromStdin);
  tool(user, 'lock <name>', 'refuse this user, however they log in', async () => (await import('./user.js')).lockUser);
  tool(user, 'unlock <name>', 'let them in again', async () => (await import('./user.js')).unlockUser);
  tool(
    user,
    'remove <name>',
    'remove an account, and revoke its certificates',
    async () => (await import('./user.js')).removeUser,
  );
  tool(user, 'list', 'list the accounts', async () => (await import('./user.js')).listUsers);
}

function addCertTools(cert: Command): void {
  tool(
    cert,
    'list',
    "list the server's certificates, and those that it has issued",
    async () => (await import('./cert.js')).listCertificates,
  );
  tool(
    cert,
    'show',
    'describe and print a certificate',
    async () => (await import('./cert.js')).showCertificate,
  ).argument('[which]', 'server, ca, a serial number or a user', 'server');
  tool(
    cert,
    'issue <name>',
    'write a client certificate and its key, as NAME.pem and NAME.key',
    async () => (await import('./cert.js')).issue,
  )
    .option('--out <prefix>', 'write PREFIX.pem and PREFIX.key instead')
    .option('--public-key <file>', 'certify this key in PEM, and make none')
    .option('--lifetime <time>', 'how long it is valid (default: [tls] client_lifetime)', time);
  tool(
    cert,
    'revoke <serial-or-user>',
    'revoke a client certificate, and every other for its key',
    async () => (await import('./cert.js')).revoke,
  );
  tool(cert, 'renew', 'make a new certificate for the same key', async () => (await import('./cert.js')).renew)
    .argument('[which]', 'server, ca, a serial number or a user', 'server')
    .option(
      '--host <name>',
      "a name for the server's certificate, in place of its old ones; may be repeated",
      repeated,
    );
}

function addHostTools(host: Command): void {
  const json = ['--json', 'print a line of JSON for each host'] as const;
  tool(
    host,
    'invite <names...>',
    'print a line for each host, which makes it a member',
    async () => (await import('./host.js')).inviteHosts,
  )
    .option('--alias <name>', 'a further name or address; {host} is the invited one; may be repeated', repeated)
    .option('--host <name[:port]>', 'how members and clients reach this server')
    .option('--expires <time>', 'how long the lines are good for (default 24h)', time)
    .option(...json);
  tool(
    host,
    'list',
    'list the members, and the list that each has',
    async () => (await import('./host.js')).listHosts,
  ).option(...json);
  tool(host, 'remove <names...>', 'take hosts out of the fleet', async () => (await import('./host.js')).removeHosts);
}

function addBanTools(ban: Command): void {
  const user = ['--user <name>', 'only for this user'] as const;
  tool(ban, 'add <network>', 'refuse an address or a network', async () => (await import('./ban.js')).addBan)
    .option(...user)
    .option('--for <time>', 'for this long, not for ever', time)
    .option('--reason <text>', 'a note for the list');
  tool(ban, 'remove <network>', 'lift its bans', async () => (await import('./ban.js')).removeBan).option(...user);
  tool(ban, 'list', 'list the bans in force', async () => (await import('./ban.js')).listBans);
}

/** The tools that say who can log in. */
export function addLoginTools(program: Command): void {
  addUserTools(group(program, 'user', 'manage accounts'));
  addCertTools(group(program, 'cert', 'manage certificates'));
  addHostTools(group(program, 'host', "manage the members of this server's fleet"));
  addBanTools(group(program, 'ban', 'manage bans'));
}
