import { ArcError } from '../../errors.js';
import { formatEndpoint } from '../../text/address.js';
import { type Credentials, PasswordNeeded } from '../credentials.js';
import { DEFAULT_TIMEOUT_MS } from '../options.js';
import { UnknownServer, Unvouched } from '../trust.js';
import { asksToSignOn, type Call, fleetCredentials, heeds, wantsFleetLogin } from '../way-in.js';
import { enrolments, findRoute, nameOfFleet } from './ask.js';
import { hasCa, savedFleets } from './fleet-files.js';
import { whyVoid } from './known-fleet.js';
import { type DialAuthority, fleetLogin } from './login.js';
import { distrust, hear, type Route, routeIn, savedRoute } from './route.js';

const BY_PIN = '. To call it all the same, check its key with its operator and give that with --pin';
const BY_OWN_WORD =
  "it says that it is a member of a fleet; give that fleet's CA with --ca, or sign on at its authority";

/** What the fleets have to say about one call. The saved ones usually say enough; otherwise it asks, once. */
export class Router {
  route: Route | undefined;
  private asked = false;
  private hint: string | undefined;
  private readonly wanted: boolean;

  constructor(
    private readonly call: Call,
    private readonly dial: DialAuthority,
    private readonly signal: AbortSignal | undefined,
  ) {
    const saved = savedRoute(call.endpoint);
    this.route = saved && heeds(call, saved, false) ? saved : undefined;
    this.wanted = wantsFleetLogin(call);
  }

  /** To be called before the first attempt. A token goes nowhere before it is known whether the server is a member. */
  async prepare(): Promise<void> {
    const { endpoint, options, token, known } = this.call;
    const needsRoute = this.wanted || (known ?? options.ca ?? options.pin) === undefined;
    const signsOn = token !== undefined || asksToSignOn(this.call);
    if (this.route ? needsRoute && this.flaw !== undefined : signsOn) await this.ask();
    const { route, flaw, hint } = this;
    if (options.fleet !== undefined && (route === undefined || nameOfFleet(route.fleet) !== options.fleet)) {
      const other = route && nameOfFleet(route.fleet);
      throw distrust(
        endpoint,
        other
          ? `is known as a host of another fleet, that of ${other}; if that fleet is gone, run "arcx --logout ${other}"`
          : 'is not among the hosts of that fleet',
      );
    }
    if (flaw !== undefined && this.wanted && (token ?? options.fleet) !== undefined) throw distrust(endpoint, flaw);
    if (hint !== undefined && signsOn)
      throw new ArcError('NO_CREDENTIALS', `cannot sign on for ${formatEndpoint(endpoint)}: ${hint}`);
  }

  /** The fleet's own, if those are what this call logs in with. */
  async credentials(): Promise<Credentials | undefined> {
    const { route, call, dial } = this;
    const { endpoint, options, user, token, interactive } = call;
    if (route === undefined || this.flaw !== undefined || !this.wanted) return undefined;
    // The authority takes a sign-on itself. A given CA then comes before any key that is saved for it.
    if (route.host.role === 'authority' && options.ca !== undefined && (token !== undefined || interactive))
      return undefined;
    const login = await fleetLogin(route.fleet, {
      user,
      token,
      interactive,
      insists: asksToSignOn(call),
      dial,
      timeout: this.timeout,
    });
    if (login === undefined && options.fleet !== undefined && user === undefined)
      throw new ArcError(
        'NO_CREDENTIALS',
        `you have no login in the fleet of ${options.fleet}; enrol or sign on there`,
      );
    if (login?.greeting === undefined) return login && fleetCredentials(login, endpoint);
    // The authority may know that this very host is out.
    this.route = routeIn(hear(route, login.greeting), endpoint) ?? route;
    const flaw = whyVoid(this.route.fleet, this.route.host);
    if (flaw !== undefined) throw distrust(endpoint, flaw);
    return fleetCredentials(login, endpoint);
  }

  /** Whether a failure is cured by something that a fleet says now. */
  async hasOtherWay(failure: unknown): Promise<boolean> {
    if (this.asked || !(failure instanceof ArcError) || !this.mayCure(failure)) return false;
    const before = this.flaw === undefined ? this.route?.host.pin : undefined;
    // A server that has just answered may take no second connection. The first failure then stands.
    await this.ask().catch(() => undefined);
    return this.route !== undefined && this.flaw === undefined && this.route.host.pin !== before;
  }

  /** The failure, with what a fleet has to add. Nobody is asked for a key or a password in place of a lapsed route. */
  explained(failure: unknown): unknown {
    const { flaw, hint, call } = this;
    if (failure instanceof Unvouched && flaw !== undefined) return distrust(call.endpoint, flaw + BY_PIN);
    const isLack = failure instanceof UnknownServer || failure instanceof PasswordNeeded;
    const isOwnWay = !this.wanted || call.interactive || call.user !== undefined;
    if (isLack && flaw !== undefined && !isOwnWay) return distrust(call.endpoint, flaw);
    const aside = flaw === undefined ? hint : `it ${flaw}`;
    if (!(failure instanceof UnknownServer) || aside === undefined) return failure;
    return new UnknownServer(`${failure.message}\n${formatEndpoint(call.endpoint)}: ${aside}`, failure.pin, aside);
  }

  private get timeout(): number {
    return this.call.options.timeout ?? DEFAULT_TIMEOUT_MS;
  }

  private get flaw(): string | undefined {
    return this.route && whyVoid(this.route.fleet, this.route.host);
  }

  private mayCure(failure: ArcError): boolean {
    const { options, interactive } = this.call;
    const isUntrusted = failure.code === 'UNTRUSTED_SERVER' && options.pin === undefined;
    if (failure instanceof Unvouched) return true;
    // A host may have been rebuilt, or have heard that it is out.
    if (this.route) return isUntrusted || (failure.code === 'LOGIN_FAILED' && this.wanted);
    if (!isUntrusted && !(failure.code === 'NO_CREDENTIALS' && this.wanted)) return false;
    const mayHoldCertificate = options.ca !== undefined && options.cert !== undefined;
    return (interactive && this.wanted) || mayHoldCertificate || savedFleets().length + enrolments().length > 0;
  }

  private async ask(): Promise<void> {
    const { endpoint, options } = this.call;
    this.asked = true;
    const { route, hint, ca, isMember } = await findRoute(endpoint, {
      ca: options.ca,
      timeout: this.timeout,
      signal: this.signal,
    });
    const isHeeded = route === undefined || heeds(this.call, route, ca !== undefined && hasCa(route.fleet, ca));
    [this.route, this.hint] = isHeeded ? [route, hint] : [undefined, isMember ? BY_OWN_WORD : undefined];
  }
}
