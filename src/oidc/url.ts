/** Whether a provider may be reached by this URL: with TLS, or else on this very host. */
export function isProviderUrl(text: string): boolean {
  const { protocol, hostname = '' }: Partial<URL> = URL.canParse(text) ? new URL(text) : {};
  return protocol === 'https:' || (protocol === 'http:' && /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname));
}
