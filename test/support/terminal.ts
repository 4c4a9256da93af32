import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { later, tempFolder } from './cleanup.js';
import { BASE_ENV, warmUp } from './processes.js';

/** An interactive bash on a real terminal, in a tmux server of its own. */
export async function openTerminal(env = {}) {
  const home = tempFolder();
  const options = { env: { ...BASE_ENV, HOME: home, XDG_CONFIG_HOME: home, ...env }, encoding: 'utf8' };
  await warmUp(options.env);
  const tmux = (...args) =>
    execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', join(home, 'socket'), ...args], options);
  tmux(
    'new-session',
    '-d',
    '-x',
    '200',
    '-y',
    '60',
    '-c',
    home,
    'env',
    'PS1=ready> ',
    'HISTFILE=/dev/null',
    'bash',
    '--norc',
  );
  later(() => tmux('kill-server'));
  const screen = () => tmux('capture-pane', '-p', '-J', '-S', '-').replace(/ +$/gm, '').trimEnd();
  const terminal = {
    home,
    tmux,
    screen,
    press: (...keys) => tmux('send-keys', ...keys),
    type: (text) => tmux('send-keys', '-l', '--', text),
    enter(line) {
      terminal.type(`${line}\r`);
    },
    async until(pattern) {
      let seen = '';
      await expect.poll(() => (seen = screen())).toMatch(pattern);
      return seen.match(pattern);
    },
  };
  await terminal.until(/ready>/);
  return terminal;
}
