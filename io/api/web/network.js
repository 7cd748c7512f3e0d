// The network as the page knows it. Routers and links are positions in the columns of `/v1/map`.

import { get } from "./api.js";
import { layOut } from "./layout.js";

/** @import { Point } from "./layout.js" */

/**
 * @typedef {object} Shape
 * @property {string} shape
 * @property {string[]} names
 * @property {(Point | null)[]} places
 * @property {[string, string | null][]} ids
 * @property {[number, number][]} ends
 */
/** @typedef {{shape: string, up: boolean[], drained: boolean[], protected: boolean[], reserved_percent: number[]}} LinkStates */

export class Network {
  /** @param {Shape} shape @param {LinkStates} states */
  constructor({ names, places, ids, ends }, states) {
    this.names = names;
    this.ids = ids;
    this.ends = ends;
    this.states = states;
    this.routerNamed = new Map(names.map((name, router) => [name, router]));
    this.linkNamed = new Map(ids.flatMap((_, link) => this.directions(link).map((id) => [id, link])));
    this.linksAt = names.map(() => /** @type {number[]} */ ([]));
    ends.forEach((both, link) => both.forEach((router) => this.linksAt[router].push(link)));
    this.points = layOut(places, this.linksAt.map((links, router) => links.map((link) => this.across(link, router))));
    const lengths = ends.map(([from, to]) => Math.hypot(...this.points[from].map((it, axis) => it - this.points[to][axis])));
    const reach = this.linksAt.map((links) => links.reduce((sum, link) => sum + lengths[link], 0));
    /** Routers with many or long links get their labels first. */
    this.byReach = [...names.keys()].sort((a, b) => reach[b] - reach[a]);
  }

  static empty() {
    const states = { shape: "", up: [], drained: [], protected: [], reserved_percent: [] };
    return new Network({ shape: "", names: [], places: [], ids: [], ends: [] }, states);
  }

  /** Itself with new states or, if routers or links have come or gone, another. @returns {Promise<Network>} */
  async refreshed() {
    /** @type {LinkStates} */
    const states = await get("map/state");
    if (states.shape === this.states.shape) return Object.assign(this, { states });
    /** @type {Shape} */
    const shape = await get("map");
    return shape.shape === states.shape ? new Network(shape, states) : this;
  }

  /** @param {number} link */
  directions(link) {
    return this.ids[link].filter((id) => id !== null);
  }

  /** @param {number} link @param {number} router */
  across(link, router) {
    return this.ends[link][this.ends[link][0] === router ? 1 : 0];
  }

  /** @param {number} link */
  title(link) {
    return this.ends[link].map((router) => this.names[router]).join(this.ids[link][1] === null ? " → " : " – ");
  }

  /** Those of the links with these ids that are known, once each. @param {string[]} ids */
  links(ids) {
    return [...new Set(ids.flatMap((id) => this.linkNamed.get(id) ?? []))];
  }

  /** @param {number} router */
  isCutOff(router) {
    return !this.linksAt[router].some((link) => this.states.up[link]);
  }
}
