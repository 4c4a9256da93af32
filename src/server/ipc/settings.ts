// A config that has been read and checked, in the form in which it reaches the daemon's processes. All of it is JSON.
import type { StorePlaces } from '../../accounts/stores.js';
import type { Settings } from '../../config/keys.js';
import type { ReadRules } from '../../files/read.js';
import type { LogNote } from '../../log/settings.js';
import type { Provider } from '../../oidc/provider.js';
import type { Identity } from '../../pki/certificates.js';
import type { Refusal, RunAs } from '../../policy/decision.js';
import type { Defect } from '../../protocol/limits.js';
import type { Fields } from '../../text/fields.js';
import type { Problem, Section } from '../../text/ini.js';
import type { GatewaySettings } from './gateway-messages.js';

/** The part of the config that the authenticator works by. It has no rule, and no key of a server certificate. */
export interface LoginSettings extends Pick<Settings, 'guessing' | 'legacy'> {
  readonly main: Pick<Settings['main'], 'service'>;
  readonly arcd: Pick<
    Settings['arcd'],
    'sasl_mechanisms' | 'keytab' | 'local_realms' | 'require_pac' | 'pam_service'
  > & {
    readonly allow_from: readonly string[] | undefined;
  };
  readonly tls: Pick<
    Settings['tls'],
    'client_ca' | 'client_name' | 'allow_server_auth' | 'require_key_proof' | 'crl' | 'client_lifetime'
  > & {
    readonly client_pattern: string | undefined;
  };
  readonly stores: StorePlaces;
  /** In PEM, as are the next two. */
  readonly serverCertificates: readonly string[];
  readonly clientCas: readonly string[];
  readonly authority: Identity | undefined;
  readonly fleet: Pick<Settings['fleet'], 'refresh' | 'max_age' | 'host_lifetime' | 'authority'>;
  /** On a member: the fleet's CA in PEM, and which of the server's certificates is from it. */
  readonly member: { readonly ca: string; readonly index: number } | undefined;
  readonly oidc: readonly Provider[];
}

/** A file that the authenticator may ask for. Only a `store` can be replaced, and the keytab is never given whole. */
export interface SharedFile extends ReadRules {
  readonly path: string;
  readonly kind: 'store' | 'crl' | 'keytab';
  readonly markers: readonly string[];
}

export interface PoolSettings {
  readonly least: number;
  readonly most: number;
  /** Classes from files are in use. */
  readonly loadsFiles: boolean;
}

/** `[limits]`, with each person's share worked out. */
export type Limits = Settings['limits'] & { readonly commands_per_user: number; readonly sessions_per_user: number };

export interface ServerSettings extends Pick<Settings, 'logging' | 'audit' | 'recording'> {
  readonly limits: Limits;
  readonly digest: string;
  /** No two loads give the same. */
  readonly serial: string;
  readonly killGraceMs: number;
  readonly drainMs: number;
  /** Who a rule without `user` runs as. */
  readonly ownUser: RunAs;
  /** A rule needs the name service. */
  readonly needsResolver: boolean;
  /** Set if a rule allows a terminal. `group` is the id of `tty`, where the daemon can give a terminal to it. */
  readonly terminals: { readonly group: number | undefined } | undefined;
  /** The refusal for each way in which a START frame can be no request. */
  readonly defects: Readonly<Record<Defect, Refusal>>;
  readonly spares: PoolSettings;
  readonly gateway: GatewaySettings;
  readonly login: LoginSettings;
  /** Those of the list files in the packed policy, by path. */
  readonly listStamps: Readonly<Record<string, string>>;
  readonly sharedFiles: readonly SharedFile[];
  /** The files of the gateways' certificates, in their order. */
  readonly certificateFiles: readonly string[];
  /** The settings that only a start can apply, as they were at the start. */
  readonly fixed: Fields;
  /** What to log once these settings are in force. */
  readonly notes: readonly LogNote[];
}

/** The flags of arcxd that override the config. */
export interface Overrides {
  readonly port?: number[];
  readonly debug?: number;
  readonly verbose?: boolean;
  readonly detached: boolean;
}

/** Where a config comes from: a file, or an embedding program's object that stands in for one. */
export type ConfigSource =
  | { readonly file: string; readonly overrides: Overrides }
  | {
      readonly file: string;
      readonly sections: readonly Section[];
      readonly problems: readonly Problem[];
      readonly hashes: readonly string[];
      /** The program checks passwords, but has no verifiers. */
      readonly onlyPlain: boolean;
    };
