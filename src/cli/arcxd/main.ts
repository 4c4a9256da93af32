import { isatty } from 'node:tty';
import { type Command, Option } from 'commander';
import { RESULTS } from '../../audit/query.js';
import { integer, mechanism } from '../../config/values.js';
import { refuseDebugger } from '../../system/identity.js';
import { parsePort } from '../../text/address.js';
import { codeOf } from '../../text/failure.js';
import { parseMoment } from '../../text/moment.js';
import { COMPLETE, ownCandidates, printCandidates } from '../completion.js';
import { optionParser, newProgram } from '../parser.js';
import { reportFailure, requireExactArguments } from '../program.js';
import { keepSettingsOf } from '../shared-stdio.js';
import { addVariable } from '../variables.js';
import { addControlTools } from './control-tools.js';
import type { InitOptions } from './init.js';
import { addLoginTools } from './login-tools.js';
import type { ServeOptions } from './serve.js';
import { CONFIG_OPTION, configOf, givenConfig, group, repeated, tool } from './tool.js';

/** `explain` keeps 1 for a refusal. */
let failureStatus = 1;

function addAuditTools(audit: Command): void {
  tool(audit, 'verify', 'check the hash chain', async () => (await import('./audit.js')).verifyAudit).option(
    '--partial',
    'accept a log whose head file or beginning is known to be missing',
  );
  tool(
    audit,
    'show [files...]',
    "print records: this host's, or those of the files, merged by time; - is stdin",
    async () => (await import('./audit.js')).showAudit,
  )
    .option('--user <name>', 'only what this user did, or what was done to them')
    .option('--command <words>', 'only requests that start with these words')
    .option('--request <id>', "only this request's")
    .option('--since <time>', 'from a time on: 2h, 2026-01-31 or 2026-01-31T14:00 (UTC)', optionParser(parseMoment))
    .option('--until <time>', 'before a time', optionParser(parseMoment))
    .addOption(new Option('--result <result>', 'only what went this way').choices(RESULTS))
    .option('--last <count>', 'only the newest records that match', optionParser(integer(1, 100_000)))
    .option('--json', 'one JSON line for each record, instead of a table');
  tool(audit, 'replay <id>', "play a command's recording", async () => (await import('./replay.js')).replay)
    .option('--speed <factor>', 'play this many times as fast', optionParser(integer(1, 1000)))
    .option('--identity <file>', 'the age key for an encrypted one')
    .option('--raw', 'let every escape sequence through');
}

function addModuleTools(module: Command): void {
  tool(
    module,
    'list',
    'list the modules on module_path; exit 1 if one cannot be used',
    async () => (await import('./module.js')).listModules,
  );
  group(module, 'new <folder>', 'write a module with one class and its test; with -c, a bare name goes on module_path')
    .option(...CONFIG_OPTION)
    .action(async (folder: string, _: unknown, command: Command) =>
      (await import('./module.js')).newModule(folder, givenConfig(command)),
    );
}

async function refuseUnknown(program: Command): Promise<never> {
  const { didYouMean, slipsBetween } = await import('../nearest.js');
  const [word = ''] = program.args;
  const hint = didYouMean(program.commands.map((each) => [each.name(), slipsBetween(word, each.name())]));
  return program.error(`unknown command '${word}'${hint === undefined ? '' : ` (${hint})`}`);
}

function buildProgram(): Command {
  const program = newProgram('arcxd')
    .description(
      'Run a fixed list of commands for authenticated callers. Without a subcommand, serve in the foreground.',
    )
    .option(...CONFIG_OPTION)
    .option(
      '-p, --port <ports>',
      "listen on these ports, not the config's",
      optionParser((text) => text.split(',').map((port) => parsePort(port.trim(), 0))),
    )
    .option('-d, --debug <level>', 'log to stderr, with these level bits', optionParser(integer(0, 63)))
    .option('-v, --verbose', 'also log commands and dropped connections')
    .option('-P, --pid-file <file>', 'write the process id there')
    .option('--daemon', 'detach, once it serves')
    .option('-F, --old-config <file>', 'the config file, and as in ARCv2, detach unless -d is given')
    .allowExcessArguments()
    .action(async (options: ServeOptions, command: Command) => {
      if (command.args.length > 0) await refuseUnknown(command);
      await (await import('./serve.js')).serve(configOf(command), options);
      process.exit(0);
    });

  group(program, 'init <folder>', 'write a config, a CA and a server certificate')
    .option('--host <name>', 'a name or address for the certificate; may be repeated', repeated)
    .option('--listen <address:port>', 'where to listen (default 127.0.0.1:4242)')
    .option('--from <file>', 'make the config from an ARCv2 arcxd.conf or a remctl.conf')
    .option('--join <token>', 'become a member of a fleet, also as a server that exists; - reads the token from stdin')
    .action(async (folder: string, options: InitOptions) => (await import('./init.js')).init(folder, options));
  tool(
    program,
    'check',
    'report all errors and risks in the config',
    async () => (await import('./check.js')).check,
  ).option('--strict', 'exit 1 after a warning too');
  tool(
    program,
    'explain <user> <command...>',
    'show what would become of a request; exit 0 allowed, 1 refused, 2 error',
    async () => (await import('./explain.js')).explain,
  )
    .passThroughOptions()
    .option('--from <address>', "the caller's address", '127.0.0.1')
    .option(
      '--mechanism <name>',
      'how the caller logged in (default: the first that is offered)',
      optionParser(mechanism),
    )
    .option(
      '--group <oidc:name/group>',
      'a group that an identity provider gives the caller; may be repeated',
      repeated,
    )
    .option('--env <name=value>', 'a variable that the caller sets', addVariable)
    .option('--reason <text>', 'the reason that the caller gives');
  addControlTools(program);
  addLoginTools(program);
  addModuleTools(group(program, 'module', 'list and make modules of command classes'));
  addAuditTools(group(program, 'audit', 'read the audit log'));
  return program.hook('preSubcommand', (_, command) => {
    if (command.name() === 'explain') failureStatus = 2;
  });
}

function fail(error: unknown): void {
  process.exit(reportFailure('arcxd', error) ? failureStatus : 0);
}

async function main(): Promise<void> {
  requireExactArguments();
  process.stdout.on('error', (error) => (codeOf(error) === 'EPIPE' ? process.exit() : fail(error)));
  if (process.argv[2] === COMPLETE) {
    const [partial = '', ...typed] = process.argv.slice(3).reverse();
    printCandidates(ownCandidates(buildProgram(), typed.reverse(), partial) ?? [], partial);
  } else await buildProgram().parseAsync();
}

refuseDebugger();
keepSettingsOf([0, 1, 2].filter((fd) => isatty(fd)));
main().catch(fail);
