// What the gateway answers. Only the type checker reads this file. Times are in milliseconds since 1970.

export interface Issue {
  severity: string;
  details: { text: string };
  expression?: string[];
}

export interface Session {
  /** None while access control is off. */
  name: string | null;
  role: string;
  establishments: string[];
  may: Record<'count' | 'addWards' | 'findBeds' | 'seeAdmissions' | 'loadCensus' | 'seeRelay' | 'retryRelay', boolean>;
  parts: KeyPart[];
  /** The usual counts of a new ward, for each kind of ward. */
  starters: { name: string; indicators: Named[] }[];
}

/** The code of each part that an indicator has. */
export type Key = Record<string, string>;

export interface KeyPart {
  url: string;
  title: string;
  usual: string | null;
  /** An optional part goes with this code of another part alone. */
  onlyWith: { url: string; code: string } | null;
  codes: { code: string; label: string }[];
}

export interface Named {
  /** Tells it from the ward's other indicators, and sorts it among them. */
  id: string;
  key: Key;
  name: string;
}

export interface Dated {
  updated: number | null;
  freshness: 'fresh' | 'stale' | 'ahead' | 'undated' | null;
}

export type Kind = 'beds' | 'places';
export type Status = 'free' | 'occupied' | 'reserved' | 'closed' | 'additional' | 'installed';
export type Figures = Record<Status | 'occupancy', number | null>;

export interface Indicator extends Named, Dated {
  /** Its name less the status and the kind, such as "Women". */
  detail: string;
  number: number | null;
  source: string | null;
  /** The figure that it is a term of. A forecast has none. */
  figure: { kind: Kind; status: Status } | null;
  /** The id of the count that falls by one when this one rises by one. */
  counterpart: string | null;
}

export interface Balance {
  name: string;
  counted: number;
  installed: number;
  additional: number;
  /** Above zero if too many are counted, and below if too few. None where the counts cannot tell. */
  excess: number | null;
}

/** Dated by its free beds. */
export interface Ward extends Dated, Record<Kind, Figures> {
  id: string;
  version: string;
  name: string | null;
  identifier: string | null;
  street: string | null;
  postcode: string | null;
  city: string | null;
  phone: string | null;
  establishment: string | null;
  establishmentName: string | null;
  isClosed: boolean;
  mayEdit: boolean;
  indicators: Indicator[];
  balances: Balance[];
  doubts: string[];
  refusals: string[];
}

export interface Equipment {
  label: string | null;
  inService: number | null;
  limits: { label: string | null; quantity: { value?: number; unit?: string; code?: string } | null }[];
}

export interface Change {
  name: string;
  before: number | null;
  after: number | null;
}

export interface Version {
  at: number;
  author: string | null;
  event: 'created' | 'changed' | 'deleted' | 'unknown';
  changes: Change[];
  /** The other elements of the ward that changed. */
  others: string[];
}

export type State = 'stale' | 'silent' | 'doubted' | 'closed';

export interface Totals extends Record<Kind, Figures> {
  wards: Record<State | 'total', number>;
}

export interface Group extends Totals {
  id: string | null;
  name: string | null;
}

export interface WardPage {
  /** There is no ward to see, whatever the filter. */
  isEmpty: boolean;
  page: number;
  pages: number;
  totals: Totals;
  establishments: Group[];
  wards: Ward[];
}

export interface Point extends Totals {
  time: string;
}

export interface Bed {
  ward: Ward;
  /** For this patient. */
  free: number;
  kilometres: number | null;
  offers: { specialty: string | null; ages: { from: number | null; to: number | null }[] }[];
}

export interface Beds {
  /** The places that the text may mean. The search is near one only if there is no other. */
  places: { id: string; name: string; hasPosition: boolean }[];
  hasMore: boolean;
  beds: Bed[];
}

export interface Report<ReportedWard> {
  tab: string | null;
  columns: { column: string; heading: string; text: string }[];
  wards: ReportedWard[];
  issues: Issue[];
}
