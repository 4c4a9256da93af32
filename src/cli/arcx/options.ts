import { type Command, Option } from 'commander';
import { parsePort } from '../../text/address.js';
import { parseDuration } from '../../text/quantity.js';
import { integer } from '../../text/values.js';
import { newProgram, optionParser } from '../parser.js';
import { addVariable } from '../variables.js';
import type { Flags } from './flags.js';
import { parsePersist } from './persist.js';

function levelBits(text: string): number {
  if (/^\d{1,3}$/.test(text)) return Number(text);
  throw new Error('expected a sum of level bits, such as 7');
}

export function buildProgram(): Command {
  return newProgram('arcx')
    .description('Run a command on an arcxd server as if it were local. Without a command, open a prompt.')
    .usage('[options] [user@]host[:port][,...] [command [arg...]]')
    .argument('[words...]')
    .passThroughOptions()
    .option('-h, --host <host>', 'the server, in place of the first word')
    .option(
      '-p, --port <port>',
      'its port (default 4242)',
      optionParser((text) => parsePort(text, 1)),
    )
    .option('-t, --timeout <time>', 'time to connect and log in (default 30s)', optionParser(parseDuration))
    .option('--ca <file>', 'trust the server if this CA issued its certificate (ARCX_CA)')
    .option('--pin <sha256/base64>', 'trust the server if it has this key (ARCX_PIN)')
    .option('-U, --user <name>', 'who to log in as (ARCX_USER)')
    .option('-u, --ask-user', 'ask who to log in as')
    .option('-A, --act-as <name>', 'the authorization name')
    .option('-a, --ask-act-as', 'ask for the authorization name')
    .option('--password-file <file>', 'read the password from a file (or set ARCX_PASSWORD)')
    .option('-W, --password <password>', 'the password; it shows in the process list')
    .option('-w, --ask-password', 'ask for the password, even with a saved login')
    .option('--cert <file>', 'log in with this client certificate (ARCX_CERT)')
    .option('--key <file>', 'its private key, if that is in another file (ARCX_KEY)')
    .option('--token-file <file>', "log in with an identity provider's token from a file (or set ARCX_TOKEN)")
    .option('--enroll <token>', 'trade an invitation for a certificate; - reads it from stdin')
    .option('-S, --service <name>', 'the Kerberos service (default arc)')
    .option('-s, --mechanism <name>', 'the SASL mechanism')
    .option('--login', "save the server's key and the login; sign on, if it has an identity provider")
    .option('--logout', 'forget them')
    .option('--provider <name>', 'with --login: sign on at this provider, whatever login is saved')
    .option(
      '--persist <time>',
      'keep the connection this long for later calls; 0 uses no kept one (ARCX_PERSIST)',
      optionParser(parsePersist),
    )
    .option('--disconnect', 'close the kept connections to the host, or all')
    .option('-n, --auth-only', 'only log in')
    .option('-r, --input <string>', "send this as the command's stdin")
    .option('--no-stdin', 'leave stdin alone, and send no input')
    .option('--env <name=value>', 'set a variable that the command accepts', addVariable)
    .option('--reason <text>', 'say why, for the audit log and for an approver')
    .option('--tty', 'give the command a terminal')
    .option('--compress', "compress the command's streams")
    .option('--no-progress', 'show no progress of a long transfer')
    .option('--hosts-file <file>', 'run on the hosts in this file; - is stdin')
    .option(
      '--parallel <count>',
      'hosts at once (default 256), or lines of a batch (default 1)',
      optionParser(integer(1, 10_000)),
    )
    .option(
      '--max-failures <count>',
      'start no more after this many have failed; one at a time, unless --parallel',
      optionParser(integer(0, 1_000_000)),
    )
    .option('--host-timeout <time>', 'give a host up after this long, command and all', optionParser(parseDuration))
    .option('--group', 'fold the hosts whose output is the same')
    .option('--json', 'print one record for each host, or each line of a batch')
    .option('--batch', 'run the commands on stdin, one on each line, over one connection')
    .option('-f, --history-file <file>', "the prompt's history file")
    .option('-F, --no-history', 'keep no history file')
    .option('--legacy', 'talk to an ARCv2 server (ARC/2.1)')
    .option('-0', 'the same with ARC/2.0, whose command lines are not protected')
    .addOption(new Option('-1', "ARCv2's flag for its default").hideHelp())
    .option('-C, --config <file>', 'the config file (default ~/.config/arcx/arcx.conf, else /etc/arcx/arcx.conf)')
    .option(
      '-l, --level <bits>',
      'what to log: 1 login, 2 connection, 8 command, 16 certificate, 32 debug',
      optionParser(levelBits),
    )
    .addOption(new Option('-L, --log-to <where>', 'where to log it (default stderr)').choices(['stderr', 'syslog']))
    .option('-v, --verbose', 'say how the connection was made')
    .addHelpText(
      'after',
      "\nExit status: the command's own; 124 its time ran out; 126 refused;\n127 no such command; 255 arcx itself failed.",
    );
}

/** A keeper parses many command lines. */
let parser: Command | undefined;

/** The options, and the words from the first that is not one. */
export function parseFlags(argv: readonly string[]): { flags: Flags; words: string[] } {
  const program = (parser ??= buildProgram()).parse(argv, { from: 'user' });
  return { flags: { ...program.opts<Flags>() }, words: [...program.args] };
}
