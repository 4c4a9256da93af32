// The authenticator's process. All code is loaded before root is given up, since Node may be where only root can read.
import { ReplayCache } from '../../sasl/key-proof.js';
import { isKerberos } from '../../sasl/mechanism.js';
import { confine, givenIds } from '../../system/confine.js';
import { functionOf } from '../../system/gssapi-calls.js';
import { refuseDebugger } from '../../system/identity.js';
import { receiveDescriptors } from '../../system/receive.js';
import { isFields } from '../../text/fields.js';
import type { FromAuthenticator, ToAuthenticator } from '../ipc/authenticator-messages.js';
import { LINK_FD, PASSING_FD } from '../ipc/descriptors.js';
import { Link } from '../ipc/link.js';
import { type Envelope, Rpc } from '../ipc/rpc.js';
import { Authenticator } from './authenticator.js';
import { Krb5Config } from './krb5-config.js';
import { MonitorClient } from './monitor-client.js';

process.title = 'arcxd-auth';
refuseDebugger();
// A reload is the monitor's business, also when the signal went to every process of the daemon.
process.on('SIGHUP', () => undefined);

let authenticator: Authenticator | undefined;

async function setUp({ hooks, settings, successor }: Extract<ToAuthenticator, { type: 'setup' }>): Promise<void> {
  // The library may be where only root can read too. If it cannot be loaded, each Kerberos login says so.
  const wanted = settings.arcd.sasl_mechanisms.some(isKerberos) || process.env.ARCX_GSSAPI_LIBRARY !== undefined;
  try {
    if (wanted) functionOf('gss_accept_sec_context');
  } catch {
    // The other mechanisms do without it.
  }
  const krb5Config = new Krb5Config();
  confine(givenIds());
  krb5Config.useIfNeeded();
  authenticator = new Authenticator(settings, new MonitorClient(rpc, hooks), new ReplayCache({ successor }));
  await authenticator.health();
  link.send({ type: 'ready' });
}

function serve(request: ToAuthenticator): unknown {
  if (request.type !== 'setup') return authenticator?.serve(request);
  // A failure here must end the process, and not be a mere reply.
  void setUp(request);
  return undefined;
}

/** Puts this process's own number in place of the monitor's, where a descriptor has come with a message. */
function withDescriptor(envelope: Envelope): Envelope {
  const content = envelope.request ?? envelope.value;
  if (!isFields(content) || typeof content.fd !== 'number') return envelope;
  const [fd] = receiveDescriptors(PASSING_FD);
  if (fd === undefined) throw new Error('the authenticator has run out of descriptors');
  Object.assign(content, { fd });
  return envelope;
}

// The monitor is the one peer whose messages need no check.
const link: Link<object> = new Link(LINK_FD, {
  message: (message) => rpc.receive(withDescriptor(message as Envelope)),
  closed: (fault) => {
    if (fault) throw fault;
    process.exit(0);
  },
});
const rpc: Rpc<FromAuthenticator> = new Rpc(
  (envelope) => link.send(envelope),
  (request) => serve(request as ToAuthenticator),
);
