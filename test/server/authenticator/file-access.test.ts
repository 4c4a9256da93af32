import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILD_ID } from '../../support/executors.js';
import { failure, ROOT, run } from '../../support/processes.js';
import { jsonLines, makeSite } from '../../support/site.js';

// The two programs of root's that the authenticator talks to directly.

const env = { ARCXD_BUILD: BUILD_ID };
const sized = (size, text) => Buffer.concat([Buffer.of(0, 0, 0, size), Buffer.from(text)]);

test.each([
  ['whole', sized(3, 'new'), {}, 'new'],
  ['followed by more', sized(3, 'newer'), {}, 'new'],
  ['cut short', sized(4, 'new'), { error: 'the new content did not come whole' }, 'old'],
  ['absent', '', { error: 'the new content did not come whole' }, 'old'],
  ['too large', sized(11, 'much longer'), { error: 'it would be larger than the limit of 10 bytes' }, 'old'],
])('the new content of a stored file is %s', async (_, input, answer, content) => {
  const site = makeSite('', { stored: 'old' });
  const order = JSON.stringify({ kind: 'store', path: site.path('stored'), markers: [], limit: 10 });
  const { stdout } = await run([process.execPath, join(ROOT, 'dist/files.js'), order], { input, env });
  expect([jsonLines(stdout), site.read('stored')]).toEqual([[{}, answer], content]);
});

test.each([
  ['no JSON', 'alice'],
  ['a NUL in the name', { user: 'root\0alice' }],
  ['a host that is no address', { address: 'trusted.example' }],
  ['no end', { password: 'x'.repeat(200_000) }],
])('a PAM request with %s is refused', async (_, fault) => {
  const input =
    typeof fault === 'string' ? fault : JSON.stringify({ user: 'a', password: 'b', address: '::1', ...fault });
  const result = await run([process.execPath, join(ROOT, 'dist/pam.js'), '/no/such/stack'], { input, env });
  expect(result).toEqual(failure(/the request is malformed/, 1));
});
