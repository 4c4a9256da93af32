import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { shellRule, startDaemon } from '../support/site.js';
import { openTerminal } from '../support/terminal.js';

const RULES = `${shellRule('sh', 'cwd = $DIR\ntty = yes')}
[command service restart]\nsummary = Restart it\nrun = /bin/echo restarted {unit}\nargs = unit\narg.unit = [a-z]+\nallow = *
[command service secret]\nrun = /bin/true\nallow = bob
[command unlock]\nrun = /bin/echo unlocked\nargs = key\nmask = key\nallow = *\n`;
let daemon;
beforeAll(async () => void (daemon = await startDaemon(RULES)));

async function openPrompt(flags = '', own = daemon, terminal = undefined) {
  terminal ??= await openTerminal(own.envOf());
  terminal.enter(`arcx ${flags} ${own.host}; echo status $?`);
  await terminal.until(/\nARC>$/);
  const ask = async (line, reply) => {
    terminal.enter(line);
    await terminal.until(new RegExp(`${reply.source}\nARC>$`));
  };
  return { ...terminal, ask };
}

needs('tmux')('commands run on one connection, with quoting, help and their own input', async () => {
  const logins = daemon.audit('login').length;
  const prompt = await openPrompt();
  for (const round of [1, 2]) {
    prompt.enter(`test 'a b' "c\\"" $HOME ${round}`);
    await prompt.until(new RegExp(`arguments: a b\\|c"\\|\\$HOME\\|${round}$`));
    prompt.type('hallo\r\x04');
    await prompt.until(/\nall\nARC>$/);
  }
  await prompt.ask('?', /service restart unit +Restart it\n[^]*whoami .*/);
  await prompt.ask('help service restart', /unit +required; must match \[a-z\]\+/);
  await prompt.ask("sh 'exit 3'", /arcx: exit status 3/);
  await prompt.ask('nope', /arcx: no such command.*/);
  await prompt.ask("sh 'open", /never closed/);
  prompt.type('service restart a\rservice restart b\rservice re');
  await prompt.until(/restarted a\nrestarted b\nARC> service re$/);
  prompt.press('C-u');
  prompt.enter('\\q');
  await prompt.until(/status 0/);
  expect([daemon.audit('login').length, prompt.screen().includes('service secret')]).toEqual([logins + 1, false]);
});

needs('tmux')('Tab completes only what this caller may run, and the arrows edit', async () => {
  const prompt = await openPrompt();
  prompt.type('ser\t');
  await prompt.until(/ARC> service$/);
  prompt.type('\t');
  await prompt.until(/ARC> service restart$/);
  await prompt.ask('wb', /restarted wb/);
  prompt.press('Up', 'Left');
  await prompt.ask('e', /restarted web/);
  prompt.press('C-d');
  await prompt.until(/status 0/);
});

needs('tmux').each(['', '--tty'])(
  'with "%s", Ctrl-C ends the command or the line, and not the prompt',
  async (flags) => {
    const prompt = await openPrompt(flags);
    prompt.enter("sh 'tty; sleep 60'");
    await prompt.until(flags ? /^\/dev\/pts/m : /^not a tty/m);
    prompt.press('C-c');
    await prompt.until(/\nARC>$/);
    prompt.type('service restart never');
    prompt.press('C-c');
    await prompt.until(/never\^C\nARC>$/);
    await prompt.ask('service restart again', /restarted again/);
    expect(prompt.screen()).not.toContain('restarted never');
  },
);

needs('tmux')('the history is private, comes back, and never holds a masked value', async () => {
  const prompt = await openPrompt();
  await prompt.ask('service restart web', /restarted web/);
  await prompt.ask('unlock hunter2', /unlocked/);
  await prompt.ask('unlok hunter2', /no such command.*\n.*did you mean "unlock"\?/);
  await prompt.ask('unlock hunter2 extra', /usage: unlock key/);
  prompt.enter('\\q');
  await prompt.until(/status 0/);
  const file = join(prompt.home, 'arcx/history');
  expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777]).toEqual([
    '# arcx history 1\nservice restart web\nunlock\n',
    0o600,
  ]);

  const again = await openPrompt('', daemon, prompt);
  again.press('Up', 'Up');
  await again.until(/ARC> service restart web$/);
});

needs('tmux')('-f names the history file, and -F keeps none', async () => {
  const terminal = await openTerminal(daemon.envOf());
  const file = join(terminal.home, 'mine');
  writeFileSync(file, 'old line\n', { mode: 0o644 });
  for (const [index, flags] of ['-F', `-f ${file}`].entries()) {
    const prompt = await openPrompt(flags, daemon, terminal);
    await prompt.ask(`service restart ${'ab'[index]}`, /restarted ./);
    prompt.enter('exit');
    await prompt.until(/status 0\nready>$/);
  }
  expect([
    readFileSync(file, 'utf8'),
    statSync(file).mode & 0o777,
    existsSync(join(terminal.home, 'arcx/history')),
  ]).toEqual(['old line\nservice restart b\n', 0o600, false]);
});

needs('tmux')('after a loss it connects again, but runs no command again', async () => {
  const own = await startDaemon(RULES);
  const prompt = await openPrompt('', own);
  prompt.enter("sh 'echo ran >>runs; echo began; sleep 60'");
  await prompt.until(/^began/m);
  process.kill(own.gateway(), 'SIGKILL');
  await prompt.until(/was lost.*\nARC>$/);
  await prompt.ask('service restart web', /connecting again\nrestarted web/);
  await own.stop();
  await prompt.until(/says: the server is shutting down\nARC>$/);
  await prompt.ask('uptime', /connection refused.*/);
  expect(own.read('runs')).toBe('ran\n');
});

test('lines from a pipe run in turn, with no input, and give the last status', async () => {
  const input = "sh cat\r\n\n# note\nservice restart web\nsh 'exit 4'\n\\q\nuptime\n";
  expect(await daemon.call([], { input })).toEqual({ status: 4, stdout: 'restarted web\n', stderr: '' });
});
