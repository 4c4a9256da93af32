import { behind, describeSpread, type Spread } from '../../../accounts/spread.js';
import type { Notice } from '../../../fleet/statement.js';
import { causeOf } from '../../../text/failure.js';
import type { Health } from '../../ipc/authenticator-messages.js';
import { checkSource } from '../exclusions.js';
import type { FileCopies } from '../file-copies.js';
import type { SecretParts } from '../mechanisms/method.js';
import { type Answer, Authority } from './authority.js';
import { Member } from './member.js';
import type { Asker, Request } from './requests.js';

/** This server's part in a fleet, whichever the config of the moment gives it: a member's, the authority's, or none. */
export class Fleet {
  readonly member: Member;
  private readonly authority: Authority;

  constructor(private readonly parts: SecretParts & { readonly files: FileCopies }) {
    this.member = new Member(parts);
    this.authority = new Authority(parts);
  }

  private get role(): 'member' | 'authority' | undefined {
    const { memberFile, fleetFile } = this.parts.config();
    return memberFile ? 'member' : fleetFile?.current().authority && 'authority';
  }

  async serve(request: Request, asker: Asker): Promise<Answer> {
    // A member's questions are many, and need not each have the files looked at.
    if (request.verb !== 'POLL') await this.parts.files.update();
    checkSource(this.parts.config(), asker.address);
    return request.verb === 'NOTICE' ? { fields: await this.notice() } : this.authority.serve(request, asker);
  }

  /** For the HELLO of one of the fleet's users, who so learns of removed hosts. A failure here fails no login. */
  async greeting(): Promise<{ fleet?: string }> {
    try {
      if (this.role === undefined) return {};
      const { text, signature } = await this.notice();
      return { fleet: JSON.stringify({ text, signature }) };
    } catch {
      return {};
    }
  }

  async health(): Promise<Health> {
    if (this.role !== 'authority') return this.role ? this.member.health() : {};
    const spread = await this.authority.spread(false);
    const counts = { fleet_members: spread.members.length, fleet_members_behind: behind(spread).length };
    return { fleet: { fleet: 'authority', fleet_list: spread.list, ...counts } };
  }

  spread(wait: boolean): Promise<Spread> {
    return this.authority.spread(wait);
  }

  /** What to tell a delegate who has changed who is out. */
  async describeSpread(): Promise<string> {
    try {
      return this.role === 'authority' ? describeSpread(await this.spread(true)) : '';
    } catch (error) {
      this.parts.monitor.logError(`cannot make the fleet's list: ${causeOf(error)}`);
      return "No member has heard; the server's log says why.\n";
    }
  }

  private notice(): Notice | Promise<Notice> {
    return this.role === 'member' ? this.member.notice() : this.authority.notice();
  }
}
