import { expect, test } from 'vitest';
import { COMMAND_KEYS } from '../../src/config/command-keys.js';
import { packPolicy } from '../../src/config/pack.js';
import { unpackPolicy } from '../../src/policy/unpack.js';
import { configOf, decisionOn } from '../support/rules.js';

const MANY = Array.from({ length: 1200 }, (_, index) => (index % 7 ? `User${index}` : `g${index}*`)).join(', ');
const config = configOf(`[groups]\nmany = ${MANY}\nnone = nobody
[act_as]\ndeploy = alice, @many
[command restart {unit}]\nrun = /bin/echo --unit={unit} {more}\nargs = more...\narg.unit = [a-z]+\nallow = @many, alice\ndeny = regex:b.*
from = ::1, 10.0.0.0/8\nmechanisms = PLAIN\nvalid_until = 2099-01-01\nenv.A = b\naccept_env = LC_*\ntimeout = 1m\nrequire_key_proof = yes
[command login]\nrun = /bin/echo {secret}\nargs = secret\nmask = secret\nallow = *\napprovers = carol
${Array.from({ length: 120 }, (_, index) => `[command c${index}]\nclass = Arc::Command::Whoami\nallow = User${index}`).join('\n')}`);

test('a policy reaches the monitor whole: each rule, each place, and ACLs of several parts', async () => {
  const { names, groups, actAs } = await unpackPolicy(packPolicy(config));
  const whole = (rule) => ({
    ...rule,
    places: undefined,
    placeOf: ['', ...Object.keys(COMMAND_KEYS)].map((key) => rule.placeOf(key)),
  });
  expect(names.rules).toHaveLength(122);
  for (const rule of config.names.rules)
    expect(names.rules.filter(({ name }) => name === rule.name).map(whole)).toEqual([whole(rule)]);
  expect([groups, actAs]).toEqual([config.groups, config.actAs]);
});

test.each([
  ['alice', ['restart', 'nginx', 'x', 'y'], true],
  ['User1199', ['restart', 'nginx', 'x'], true],
  ['g1197x', ['restart', 'nginx', 'x'], true],
  ['bob', ['restart', 'nginx', 'x'], false],
  ['alice', ['restart', 'NGINX', 'x'], false],
  ['alice', ['login', 'hunter2'], true],
  ['User119', ['c119'], true],
  ['User119', ['c118'], false],
])('%s gets the same decision from it for %j', async (user, argv, allowed) => {
  const unpacked = { ...config, ...(await unpackPolicy(packPolicy(config))) };
  const [before, after] = [config, unpacked].map((policy) => ({
    ...decisionOn(policy, argv, { user }),
    rule: undefined,
  }));
  expect([after.allowed, after]).toEqual([allowed, before]);
});
