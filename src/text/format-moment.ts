export function formatMoment(moment: number): string {
  return new Date(moment).toISOString();
}
