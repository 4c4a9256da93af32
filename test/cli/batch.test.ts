import { beforeAll, expect, test } from 'vitest';
import { failure, KEPT } from '../support/processes.js';
import { jsonLines, shellRule, startDaemon } from '../support/site.js';

let daemon;
beforeAll(async () => void (daemon = await startDaemon(shellRule('sh', 'cwd = $DIR'))));
const batch = (input, ...flags) => daemon.call([], { flags: ['--batch', ...flags], input });

test('each line runs in turn over one connection, and a bad one stops no other', async () => {
  const logins = daemon.audit('login').length;
  const lines = [
    '\uFEFFsh "echo 1; cat"\r',
    '',
    '# note',
    'nope',
    "sh 'open",
    'sh "echo 2 >&2; exit 3"',
    "sh 'echo $((1+2))'",
  ];
  expect(await batch(lines.join('\n'))).toEqual({
    status: 255,
    stdout: '1\n3\n',
    stderr: expect.stringMatching(
      /^arcx: line 4: no such command.*\narcx: line 5: .*never closed\n2\narcx: line 6: exit status 3\n$/,
    ),
  });
  expect(daemon.audit('login')).toHaveLength(logins + (KEPT ? 0 : 1));
  expect(await batch(Buffer.from('sh \xff', 'latin1'))).toEqual(failure(/line 1: this line is not UTF-8/));
});

test('with --parallel they run at once, and the records keep their order', async () => {
  const { status, stdout } = await batch(
    'sh "until [ -e go ]; do sleep 0.05; done; echo a"\nsh "touch go; echo b; exit 2"\nnope\n',
    '--json',
    '--parallel',
    '3',
  );
  expect([status, jsonLines(stdout)]).toMatchObject([
    127,
    [
      { line: 1, status: 0, stdout: 'a\n' },
      { line: 2, status: 2, stdout: 'b\n' },
      { argv: ['nope'], code: 'UNKNOWN_COMMAND' },
    ],
  ]);
});

test('--max-failures stops it, and it takes no command of its own', async () => {
  expect(await batch('sh false\nsh "echo ran"\n', '--max-failures', '1')).toEqual(
    failure(/line 2 and all after it were not run/, 1),
  );
  expect(await daemon.call(['whoami'], { flags: ['--batch'] })).toEqual(failure(/takes its commands from stdin/));
});

test('a result comes before the next line does, and a lost connection runs no more', async () => {
  const own = await startDaemon(shellRule());
  const call = own.spawn([], { flags: ['--batch'] });
  call.child.stdin.write('sh "echo one; sleep 30"\n');
  await call.until(/one/);
  await own.stop('SIGINT');
  call.child.stdin.end('whoami\n');
  expect(await call.done).toMatchObject({
    status: 255,
    stderr: expect.stringMatching(/line 1: .*shutting down[^]*line 2/),
  });
});
