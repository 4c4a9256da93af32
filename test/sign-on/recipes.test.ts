// The manual's recipes for CI jobs, with tokens that have the claims which GitHub and GitLab document.
import { expect, test } from 'vitest';
import { blocksOf } from '../support/docs.js';
import { answered, must, QUICK, startAuthority, startMember, withWho } from '../support/fleet.js';
import { failure, person } from '../support/processes.js';
import { startProvider } from '../support/provider.js';
import { makeSite } from '../support/site.js';

const GITHUB = {
  sub: 'repo:acme/shop:ref:refs/heads/main',
  repository: 'acme/shop',
  repository_id: '123456789',
  repository_owner: 'acme',
  ref: 'refs/heads/main',
  ref_type: 'branch',
  event_name: 'push',
};
const GITLAB = {
  sub: 'project_path:acme/shop:ref_type:branch:ref:main',
  project_path: 'acme/shop',
  project_id: '20',
  ref: 'main',
  ref_type: 'branch',
  ref_protected: 'true',
  pipeline_source: 'push',
};

test.each([
  [
    'GitHub Actions',
    GITHUB,
    [
      { repository_id: '5' },
      { ref: 'refs/heads/main2' },
      { ref: 'refs/tags/main' },
      { event_name: 'pull_request_target' },
    ],
  ],
  [
    'GitLab',
    GITLAB,
    [
      { project_id: '200' },
      { ref: 'Main' },
      { ref_type: 'tag' },
      { ref_protected: 'false' },
      { pipeline_source: 'merge_request_event' },
    ],
  ],
])("%s: only this repository's main branch may deploy", async (heading, claims, strangers) => {
  const [recipe] = blocksOf('docs/sign-on.md', heading, 'ini');
  await must(makeSite(recipe.replace('/usr/bin/systemctl', '/bin/echo')).tool('check', ['--strict']));

  const provider = await startProvider();
  const rules = QUICK + recipe.replace(/https:\S+/, provider.issuer).replace('/usr/bin/systemctl', '/bin/echo');
  const authority = await startAuthority(rules);
  const member = await startMember(authority, '127.0.1.2', rules);
  const token = (changes = {}) => provider.sign({ aud: 'arcx.example.org', email: undefined, ...claims, ...changes });
  const ca = ['--ca', authority.path('ca.pem')];
  const deploy = async (changes) => person().arcx([...ca, member.name, 'deploy'], { ARCX_TOKEN: await token(changes) });

  expect(await deploy()).toEqual(answered('start deploy-shop'));
  for (const changes of strangers)
    expect(await deploy(changes)).toEqual(
      failure(new RegExp(`does not admit this token: its claim "${Object.keys(changes)}"`)),
    );
  expect(await deploy({ aud: 'https://github.com/acme' })).toEqual(failure(/another audience/));
  expect(member.audit('login').map(({ mechanism }) => mechanism)).toEqual(['EXTERNAL']);

  const job = withWho(person());
  await must(job.arcx(['--login', ...ca, authority.name], { ARCX_TOKEN: await token() }));
  expect((await must(job.arcx(['@all', 'deploy']))).stdout.match(/start deploy-shop/g)).toHaveLength(2);
});
