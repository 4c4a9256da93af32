// The issuers that give a token to anyone who signs up, with any audience that they ask for.
import type { Provider } from '../oidc/provider.js';

/** A value without a wildcard. */
const FIXED = /^[^*]+$/;
/** One whose first part, which is the owner, has none. */
const OWNED = /^[^*/]+\//;
const ADDRESS = /@[^*@]+$/;

/** For each, the claims that no stranger can choose, and what a required value must look like to keep them out. */
const OWNER_CLAIMS: readonly (readonly [host: RegExp, claims: Readonly<Record<string, RegExp>>])[] = [
  [
    /^token\.actions\.githubusercontent\.com$/,
    {
      repository_id: FIXED,
      repository: OWNED,
      repository_owner_id: FIXED,
      repository_owner: FIXED,
      workflow_ref: OWNED,
      enterprise_id: FIXED,
      enterprise: FIXED,
      sub: /^repo:[^*/]+\//,
    },
  ],
  [
    /^gitlab\.com$/,
    {
      project_id: FIXED,
      project_path: OWNED,
      namespace_id: FIXED,
      namespace_path: /^[^*/]+(?:\/|$)/,
      groups_direct: /^[^*/]+(?:\/|$)/,
      email: ADDRESS,
      sub: /^(?:project_path:[^*/]+\/|[^*]+$)/,
    },
  ],
  [/^accounts\.google\.com$/, { hd: FIXED, email: ADDRESS, sub: FIXED }],
  [/^agent\.buildkite\.com$/, { organization_id: FIXED, organization_slug: FIXED }],
  [/^app\.terraform\.io$/, { terraform_organization_id: FIXED, terraform_organization_name: FIXED }],
];

/** Why a section would admit strangers, if its issuer is known to be public and it would. */
export function whyOpenToAll(issuer: string, require: Provider['require']): string | undefined {
  const { hostname } = new URL(issuer);
  const [, claims] = OWNER_CLAIMS.find(([host]) => host.test(hostname)) ?? [];
  if (claims === undefined) return undefined;
  const forms = new Map(Object.entries(claims));
  if (require.some(([claim, values]) => forms.has(claim) && values.every((each) => forms.get(claim)?.test(each))))
    return undefined;
  const keys = [...forms.keys()].map((claim) => `require.${claim}`).join(', ');
  return `anyone can get a token from ${hostname}, so say whose count, with no wildcard for the owner, in one of ${keys}`;
}
