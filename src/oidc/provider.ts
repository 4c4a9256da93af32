/** An `[oidc NAME]` section, as the authenticator gets it. docs/config.md says what each key means. */
export interface Provider {
  readonly name: string;
  readonly issuer: string;
  readonly audience: string | undefined;
  readonly client_id: string | undefined;
  readonly scope: string;
  readonly user_claim: string;
  /** In RE2. */
  readonly user_pattern: string | undefined;
  readonly local_names: boolean;
  readonly groups_claim: string | undefined;
  readonly lifetime: number;
  /** In PEM. */
  readonly ca: string | undefined;
  /** Each claim, with the values of which it must have one. A `*` in a value stands for any text. */
  readonly require: readonly (readonly [claim: string, values: readonly string[]])[];
}

export const LONGEST_SIGN_ON_MS = 7 * 86_400_000;
