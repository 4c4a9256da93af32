// Node's own fetch cannot be given CAs or a limit on the answer's size. jose and openid-client take this one instead.
import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { isProviderUrl } from './url.js';

const LARGEST_ANSWER = 1024 * 1024;
const PATIENCE_MS = 10_000;

interface FetchOptions {
  readonly method?: string;
  readonly headers?: Headers | Record<string, string>;
  readonly body?: unknown;
}

export type Fetch = (url: string, options?: FetchOptions) => Promise<Response>;

/** It follows no redirect. Without `ca`, it trusts the CAs that Node has built in. */
export function fetchWith(ca: (string | Buffer)[] | undefined): Fetch {
  return (url, { method = 'GET', headers, body } = {}) =>
    new Promise((resolve, reject) => {
      if (!isProviderUrl(url)) throw new Error(`${url} is not an https URL`);
      const options = { method, headers: Object.fromEntries(new Headers(headers)), ca, agent: false };
      const request = (new URL(url).protocol === 'https:' ? secureRequest : plainRequest)(url, options, (answer) => {
        const read = async (): Promise<Response> => {
          let bytes = Buffer.alloc(0);
          // A stream without an encoding yields buffers.
          for await (const chunk of answer as AsyncIterable<Buffer>) {
            bytes = Buffer.concat([bytes, chunk]);
            if (bytes.length > LARGEST_ANSWER) throw new Error('its answer is too large');
          }
          const fields = Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)]);
          return new Response(bytes.length > 0 ? bytes : null, { status: answer.statusCode, headers: fields });
        };
        read().then(resolve, reject);
      });
      const timer = setTimeout(() => request.destroy(new Error('it does not answer')), PATIENCE_MS);
      request.on('error', reject).once('close', () => clearTimeout(timer));
      request.end(body instanceof URLSearchParams ? body.toString() : undefined);
    });
}
