// Everything that the authenticator can say to the monitor. It names a user only in reply to the monitor's question
// about a connection, and so can neither make a session up nor say where one comes from.
import * as v from 'valibot';
import { isArgument } from '../../protocol/limits.js';
import { COUNT, LONGEST_TEXT, textUpTo } from './parse-message.js';

const text = textUpTo(LONGEST_TEXT);
const bytes = textUpTo(1024 * 1024);
/** It goes into a command's environment. */
const name = v.pipe(
  text,
  v.check((given) => isArgument(given)),
);
const texts = v.pipe(v.array(text), v.maxLength(1000));
const PERSON = { user: name, realm: name, aliases: v.optional(texts), groups: v.optional(texts) };
const IDENTITY = { ...PERSON, actor: v.optional(v.strictObject(PERSON)), keyProof: v.optional(v.literal(true)) };

/** The caller may see `message`; `detail` is for the record. */
const REFUSAL = v.strictObject({ message: text, detail: text });
/** What a login rests on, in the authenticator's own words, and until when that holds unless a file changes. */
const LEASE = v.strictObject({ evidence: bytes, until: v.number() });

/** The end of a login. Null if the caller has left between two steps. */
export const VERDICT = v.nullable(
  v.strictObject({
    /** After a refusal, this is only who the caller claimed to be. */
    identity: v.strictObject(IDENTITY),
    certificate: v.optional(v.strictObject({ serial: text, subject: text, issuer: text })),
    outcome: v.union([REFUSAL, v.strictObject({ lease: LEASE, data: bytes, hello: v.record(text, bytes) })]),
  }),
);
export const CHECKED = v.union([REFUSAL, LEASE]);

/** The fields of a record that the authenticator may fill. The monitor adds the time, the chain and who asked. */
const FIELDS = ['user', 'source', 'target', 'target_user', 'serial', 'until', 'reason', 'groups'] as const;
const ACTION =
  /^(?:enrol|renew|sign_on|join|recover|(?:add|passwd|(?:un)?lock|remove|ban_(?:add|remove))(?:_failed)?)$/;
const RECORD = {
  event: v.picklist(['account', 'ban', 'control']),
  fields: v.record(v.picklist(FIELDS), v.union([text, texts])),
  action: v.optional(v.pipe(text, v.regex(ACTION))),
};
export const OPERATED = v.strictObject({
  ok: v.boolean(),
  text: textUpTo(16 * 1024 * 1024),
  record: v.optional(v.strictObject(RECORD)),
});

/** Why nobody could log in now, and what `status` shows of the fleet. */
export const HEALTH = v.strictObject({
  problem: v.optional(textUpTo(200)),
  fleet: v.optional(v.record(v.pipe(text, v.startsWith('fleet')), v.union([text, v.number()]))),
});

export const FROM_AUTHENTICATOR = v.variant('type', [
  v.strictObject({ type: v.picklist(['stamps', 'keytab', 'pam', 'renew']) }),
  v.strictObject({ type: v.picklist(['open', 'replace']), path: text }),
  v.strictObject({ type: v.literal('findCredential'), user: text }),
  v.strictObject({ type: v.literal('checkPassword'), user: text, password: bytes }),
  v.strictObject({ type: v.literal('offence'), gateway: COUNT, message: text }),
  v.strictObject({ type: v.literal('log'), message: text }),
  v.strictObject({ type: v.literal('record'), ...RECORD }),
]);
