import type { Intent } from '../../client/dialer.js';
import { usage } from '../../client/options.js';
import { authoritiesOf } from '../../client/trust.js';
import { ArcError } from '../../errors.js';
import type { SignOnOffer } from '../../sasl/oauth-bearer.js';
import { causeOf } from '../../text/failure.js';
import { clip, printable, quoted } from '../../text/printable.js';
import { say } from '../program.js';
import type * as DeviceFlow from './device-flow.js';

/** Other people's text, as one short line. */
function shown(text: string): string {
  return printable(clip(text, 1000));
}

function chosen(offers: readonly SignOnOffer[], wanted: string | undefined, server: string): SignOnOffer {
  const [offer, second] = offers.filter(({ name }) => (wanted?.toLowerCase() ?? name) === name);
  if (offer && !second) return offer;
  const names = offers.map(({ name }) => shown(name)).join(', ');
  throw usage(
    wanted === undefined
      ? `${server} has several providers; give --provider with one of ${names}`
      : `${server} has no provider ${quoted(wanted)}, but ${names}`,
  );
}

/** Sends the person to a provider: the only one, or the one that they have named. */
export function signOnAt(provider: string | undefined): NonNullable<Intent['signOn']> {
  return async (offers, server) => {
    const offer = chosen(offers, provider, server);
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it is a bundle of its own, beside this one
    const { deviceFlow } = require('./device-flow.js') as typeof DeviceFlow;
    const show = ({ link, complete, code }: DeviceFlow.Invitation): void => {
      const step = complete === undefined ? 'enter the code' : 'check that it shows the code';
      say('arcx', `to sign on to ${server}, open\n  ${shown(complete ?? link)}\nand ${step} ${shown(code)}`);
    };
    return deviceFlow(offer, authoritiesOf({ source: 'system' }), show).catch((cause: unknown) => {
      const why = shown(causeOf(cause));
      const advice = why.includes('certificate') ? '; if it has a private CA, name that in SSL_CERT_FILE' : '';
      throw new ArcError('LOGIN_FAILED', `cannot sign on at ${shown(offer.issuer)}: ${why}${advice}`, {
        cause,
      });
    });
  };
}
