import { parseIdentity } from '../../client/credentials.js';
import { type Dialed, Dialer, type Person } from '../../client/dialer.js';
import { checkOptions, type DialOptions } from '../../client/options.js';
import { expiryOf } from '../../pki/certificates.js';
import type { Request } from '../../protocol/command.js';
import { causeOf } from '../../text/failure.js';
import { formatMoment } from '../../text/format-moment.js';
import type { Flags } from './flags.js';
import type { Reached } from './keeper/client.js';
import type { Wanted } from './keeper/messages.js';
import type { Shortcut } from './keeper/shortcut.js';
import { mayHaveKeeper } from './keeper/socket-folder.js';
import { persistOf } from './persist.js';
import { signOnAt } from './sign-on.js';
import { clientOptions, passphraseQuestion, type Target } from './target.js';
import { detailsOf, trace } from './trace.js';

export interface Connection extends Reached {
  /** What `--login` has saved, in words. */
  readonly saved?: string;
}

/** Who can be asked, how many commands will run at once, and how the launcher can repeat the call. */
interface Use {
  readonly person?: Person;
  /** Keeps the terminal free while `ask` runs. */
  readonly aside?: (ask: () => Promise<string>) => Promise<string>;
  readonly channels?: number;
  readonly shortcut?: () => Shortcut | undefined;
}

function savedWords({ mechanism, credentials: { certificate, signOn, ofFleet } }: Dialed): string {
  if (signOn && certificate)
    return `the sign-on lasts until ${formatMoment(expiryOf(parseIdentity(certificate).certificate))}, and is`;
  if (ofFleet) return "that is the fleet's login, which is";
  return mechanism.startsWith('SCRAM')
    ? 'the login is'
    : `${mechanism} has no keys to save, so only the key of the server is`;
}

async function save(dialer: Dialer, dialed: Dialed): Promise<string> {
  const { session, user } = dialed;
  try {
    return `logged in to ${session.server} as ${user}; ${savedWords(dialed)} saved in ${await dialer.remember(dialed)}`;
  } catch (error) {
    void session.close();
    throw error;
  }
}

/** Reaches one server: through a kept connection where that may be, and otherwise directly. */
export class Connector {
  private dialer: Dialer | undefined;

  private constructor(
    readonly options: DialOptions,
    private readonly flags: Flags,
    private readonly persist: number | undefined,
    private readonly askPassphrase: (() => Promise<string>) | undefined,
    private readonly use: Use,
  ) {}

  static async to(target: Target, flags: Flags, use: Use): Promise<Connector> {
    const persist = persistOf(flags.persist, target.settings.persist, process.env.ARCX_PERSIST);
    const options = await clientOptions(target, flags);
    checkOptions(options);
    return new Connector(options, flags, persist, passphraseQuestion(target, flags, options), use);
  }

  /** With `first`, that request may go out with the login; the caller must then pass it to `spawn` at once. */
  async connect(signal?: AbortSignal, first?: Request): Promise<Connection> {
    const { options, flags, askPassphrase, use } = this;
    const found = askPassphrase && !flags.authOnly ? await this.kept({ onlyKept: true }, signal) : undefined;
    if (found) return found;
    const typedPassphrase = askPassphrase && (await (use.aside?.(askPassphrase) ?? askPassphrase()));
    const kept = await this.kept({ typedPassphrase }, signal);
    if (kept) return kept;
    const dialer = (this.dialer ??= new Dialer(
      { ...options, passphrase: typedPassphrase ?? options.passphrase },
      use.person,
      flags.login ? { saves: true, signOn: signOnAt(flags.provider) } : {},
    ));
    const dialed = await dialer.dial(signal, first);
    try {
      dialer.keepHabits();
    } catch (error) {
      // A call from an account without a writable home must still work.
      trace(flags, 'debug', causeOf(error));
    }
    return {
      session: dialed.session,
      details: () => detailsOf(dialed),
      saved: flags.login ? await save(dialer, dialed) : undefined,
    };
  }

  private async kept(
    how: Pick<Wanted, 'onlyKept' | 'typedPassphrase'>,
    signal?: AbortSignal,
  ): Promise<Connection | undefined> {
    const { options, flags, persist, use } = this;
    // These calls are about the login itself.
    if (options.legacy || flags.login || flags.askPassword || persist === 0) return undefined;
    if (persist === undefined && (flags.authOnly || !mayHaveKeeper())) return undefined;
    const { openKept } = await import('./keeper/client.js');
    const wanted = {
      ...how,
      options,
      persist,
      fresh: flags.authOnly,
      channels: use.channels ?? 1,
      shortcut: use.shortcut?.(),
    };
    return openKept(wanted, use.person, signal);
  }
}
