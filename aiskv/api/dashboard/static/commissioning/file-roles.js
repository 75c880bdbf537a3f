// What each column of a logger file stands for, and the keys of the plant file that say so.

import { asList } from "../settings/store.js";

/** The keys of a source's `file` table that are set by pointing. The first two may have up to three columns. */
export const POINTED = ["time_column", "date_column", "status_column", "tag_column", "value_column", "where"];
const IN_PARTS = POINTED.slice(0, 2);

const alike = (one, other) => String(one).trim().toLowerCase() === String(other).trim().toLowerCase();

export class FileRoles {
  /** Starts from the source's own keys where they fit this file, and from the server's guesses elsewhere. */
  constructor(plan, preview) {
    Object.assign(this, { plan, preview, roles: {}, stack: null });
    const layout = plan.saved.file ?? {};
    for (const key of POINTED) {
      const given = key === "where" ? Object.keys(layout.where ?? {}).slice(0, 1) : asList(layout[key]);
      const own = given.map((one) => this.numberOf(one));
      const guessed = layout[key] === false ? [] : (preview.roles[key] ?? []);
      this.roles[key] = own.length && own.every(Boolean) ? own : guessed;
    }
    this.stack = asList(Object.values(layout.where ?? {})[0]);
    for (const [name, channel] of Object.entries(plan.all)) {
      if (channel.value != null || this.has(channel.column ?? name)) continue;
      const guesses = preview.channels.filter((guess) => guess.channel === name);
      if (channel.column !== false) this.point(name, guesses.length === 1 ? guesses[0].column : false);
    }
  }

  /** A column's number, counted from 1, or 0 if the file has no such column. */
  numberOf(key) {
    if (typeof key === "number") return key <= this.preview.columns.length ? key : 0;
    return 1 + this.preview.columns.findIndex((column) => key !== false && alike(column.key, key));
  }

  column(role) {
    return this.preview.columns[this.roles[role][0] - 1];
  }

  get tags() {
    return this.column("tag_column")?.words;
  }

  has(key) {
    return this.tags ? this.tags.some((tag) => alike(tag, key)) : this.numberOf(key) > 0;
  }

  roleOf(number) {
    return POINTED.find((key) => this.roles[key].includes(number));
  }

  /** The channel that is read from a column, or from a tag. */
  channelAt(key) {
    const isAt = (own) => (this.tags ? alike(own, key) : this.numberOf(own) === this.numberOf(key));
    return Object.entries(this.plan.all).find(([name, one]) => one.value == null && isAt(one.column ?? name))?.[0];
  }

  /** The channel keeps all else. With `false`, a channel that was made here goes. */
  point(name, column) {
    const saved = this.plan.saved.channels[name];
    if (column === false && !(saved && saved.value == null)) delete this.plan.channels[name];
    else this.plan.channels[name] = { ...this.plan.all[name], column };
  }

  give(number, role) {
    const channel = !this.tags && this.channelAt(this.preview.columns[number - 1].key);
    if (channel) this.point(channel, false);
    for (const key of POINTED) this.roles[key] = this.roles[key].filter((other) => other !== number);
    if (role) this.roles[role] = IN_PARTS.includes(role) ? [...this.roles[role], number].slice(-3) : [number];
    if (role === "where") this.stack = [];
  }

  get keys() {
    const keys = {};
    for (const role of POINTED.filter((one) => one !== "where" && this.roles[one].length)) {
      const own = this.roles[role].map((number) => this.preview.columns[number - 1].key);
      keys[role] = own.length === 1 ? own[0] : own;
    }
    // Left unsaid, a column that is headed as a status would be heeded although it was passed over here.
    const isPassedOver = this.preview.roles.status_column || this.plan.saved.file?.status_column === false;
    if (isPassedOver) keys.status_column ??= false;
    const others = Object.entries(this.plan.saved.file?.where ?? {}).slice(1);
    if (this.column("where")) keys.where = { [this.column("where").key]: this.stack, ...Object.fromEntries(others) };
    return keys;
  }
}
