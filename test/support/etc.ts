/**
 * The start of a command line that sees the files of a site's folder `etc` in place of those in /etc. A mount on one
 * file would not do: the kernel takes it away when another test's `useradd` replaces that file.
 */
export function withOwnEtc(site) {
  const mount = 'mount -t overlay -o "lowerdir=$0:/etc" overlay /etc && exec "$@"';
  return ['unshare', '--mount', 'sh', '-c', mount, site.path('etc')];
}
