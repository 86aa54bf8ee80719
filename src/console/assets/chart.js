// Free beds over time. A count holds until the next, so the line is made of steps.

import { now } from './api.js';
import { hint, svg } from './dom.js';
import { dayAndTime, number, t } from './words.js';

const [WIDTH, HEIGHT] = [440, 190];
const [LEFT, RIGHT, TOP, BOTTOM] = [34, WIDTH - 8, 10, HEIGHT - 26];
const LINES = 4;
const SHORTEST_SPAN_MILLISECONDS = 600_000;

/** @param {{at: number, free: number | null}[]} versions Newest first. */
export function chart(versions) {
  const points = versions.toReversed();
  const counts = points.flatMap(({ free }) => free ?? []);
  if (counts.length === 0)
    return hint(t('No free-bed count was reported.', 'Aucun nombre de lits disponibles n’a été renseigné.'));
  const end = Math.max(now(), versions[0].at);
  const start = Math.min(points[0].at, end - SHORTEST_SPAN_MILLISECONDS);
  const [least, most] = [Math.min(...counts), Math.max(...counts)];
  const step = Math.max(1, Math.ceil(most / LINES));
  const x = (/** @type {number} */ at) => LEFT + ((RIGHT - LEFT) * (at - start)) / (end - start);
  const y = (/** @type {number} */ count) => BOTTOM - ((BOTTOM - TOP) * count) / (step * LINES);

  let [line, area] = ['', ''];
  const marks = points.map(({ at, free }, index) => {
    // Where no count was reported the line has a gap, and does not fall to zero.
    if (free === null) return null;
    const [before, until] = [points[index - 1]?.free ?? null, x(points[index + 1]?.at ?? end)];
    line += `${before === null ? `M${x(at)} ` : 'V'}${y(free)}H${until}`;
    area += `M${x(at)} ${BOTTOM}V${y(free)}H${until}V${BOTTOM}Z`;
    const title = svg('title', {}, dayAndTime(at), t(': ', ' : '), number(free));
    return before !== free && svg('circle', { cx: x(at), cy: y(free), r: 3 }, title);
  });
  const rules = Array.from({ length: LINES + 1 }, (_, index) => index * step).flatMap((count) => [
    svg('path', { class: 'rule', d: `M${LEFT} ${y(count)}H${RIGHT}` }),
    svg('text', { x: LEFT - 8, y: y(count) + 4, 'text-anchor': 'end' }, number(count)),
  ]);
  const times = ['start', 'middle', 'end'].map((anchor, index) => {
    const at = start + ((end - start) * index) / 2;
    return svg('text', { x: x(at), y: HEIGHT - 6, 'text-anchor': anchor }, dayAndTime(at));
  });
  const since = dayAndTime(points[0].at);
  const summary = t(
    `From ${least} to ${most} free beds since ${since}`,
    `De ${least} à ${most} lits disponibles depuis le ${since}`,
  );
  return svg(
    'svg',
    { class: 'chart', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': summary },
    rules,
    times,
    svg('path', { class: 'area', d: area }),
    svg('path', { class: 'line', d: line }),
    marks,
  );
}
