import { expiryOf } from '../../pki/certificates.js';
import type { Caller } from '../../policy/decision.js';
import type { ReplayCache } from '../../sasl/key-proof.js';
import { causeOf } from '../../text/failure.js';
import { clip } from '../../text/printable.js';
import type { Health, Lease, ToAuthenticator } from '../ipc/authenticator-messages.js';
import type { LoginSettings } from '../ipc/settings.js';
import { checkEvidence, type Evidence, evidenceIn, leaseOf } from './evidence.js';
import { checkExclusions } from './exclusions.js';
import { FileCopies } from './file-copies.js';
import { Fleet } from './fleet/fleet.js';
import { GatewayLogins } from './gateway-logins.js';
import { Keytab } from './keytab.js';
import { type LoginConfig, loginConfig } from './login-config.js';
import type { LoginParts } from './login.js';
import type { MonitorClient } from './monitor-client.js';
import { Tokens } from './oidc/tokens.js';
import { manageLogins } from './operations.js';
import { changeOwnPassword } from './own-password.js';
import { refusalOf } from './refusal.js';
import { Throttle } from './throttle.js';

/** Says who a session is, and whether that still holds. It has no root, no rule, and no file but through the monitor. */
export class Authenticator {
  private config: LoginConfig;
  private readonly parts: LoginParts;
  private readonly gateways = new Map<number, GatewayLogins>();

  constructor(settings: LoginSettings, monitor: MonitorClient, keyProofs: ReplayCache) {
    const files = new FileCopies(monitor);
    const config = (): LoginConfig => this.config;
    const throttle = new Throttle(config, monitor);
    const shared = { config, monitor, files, throttle };
    this.parts = {
      ...shared,
      keyProofs,
      keytab: new Keytab(config, files, monitor),
      fleet: new Fleet(shared),
      tokens: new Tokens((message) => monitor.logError(message)),
    };
    this.config = this.configure(settings);
    this.parts.fleet.member.restart();
  }

  /** Does what the monitor asks, and gives the reply. */
  async serve(request: Exclude<ToAuthenticator, { type: 'setup' }>): Promise<unknown> {
    const { files, monitor, fleet } = this.parts;
    if ('stamps' in request) files.saw(request.stamps);
    switch (request.type) {
      case 'settings':
        this.config = this.configure(request.settings);
        fleet.member.restart();
        return this.health();
      case 'gateway':
        this.link(request.gateway, request.fd);
        return undefined;
      case 'identify':
        return this.gateways.get(request.gateway)?.identify(request.opening) ?? null;
      case 'abandon':
        return this.gateways.get(request.gateway)?.abandon(request.session);
      case 'check':
        return this.check(request.caller, evidenceIn(request)).catch((error: unknown) => refusalOf(error, monitor));
      case 'operate':
        files.saw(await monitor.stamps());
        await files.update();
        return request.name === 'Passwd'
          ? changeOwnPassword(request, this.parts)
          : manageLogins(request, this.config, this.parts);
      case 'members':
        return { ok: true, text: JSON.stringify(await fleet.spread(request.wait)) };
      case 'health':
        return this.health();
    }
  }

  /** To find out, it reads the files that have changed. */
  async health(): Promise<Health> {
    const { files, fleet } = this.parts;
    await files.update();
    const { accounts, bans, realms, tlsFiles } = this.config;
    try {
      accounts.all();
      bans.all();
      realms.givesPac('');
    } catch {
      return { problem: 'the account, ban or realm file cannot be used; "arcxd check" says why' };
    }
    const ofFleet = await fleet.health().catch((error: unknown) => ({ problem: clip(causeOf(error), 190) }));
    const expired = tlsFiles.servers.slice(0, 1).some((each) => expiryOf(each) < Date.now());
    return expired ? { ...ofFleet, problem: 'the certificate has expired' } : ofFleet;
  }

  private configure(settings: LoginSettings): LoginConfig {
    this.parts.files.configure(settings);
    return loginConfig(settings, this.parts.files, () => this.parts.fleet.member.standing());
  }

  private link(gateway: number, fd: number): void {
    const logins: GatewayLogins = new GatewayLogins(fd, this.parts, (offence) => {
      if (this.gateways.get(gateway) === logins) this.gateways.delete(gateway);
      if (offence) this.parts.monitor.reportOffence(gateway, offence.message);
    });
    this.gateways.set(gateway, logins);
  }

  private async check(caller: Caller, evidence: Evidence): Promise<Lease> {
    const { files, monitor } = this.parts;
    await files.update();
    const until = await checkEvidence(evidence, (caller.actor ?? caller).user, this.config, monitor);
    checkExclusions(this.config, caller);
    return leaseOf(evidence, until);
  }
}
