// Runs the tables of `epicore.solvers.passes`, as `kernels/passes.pyx` does, at one point.

/**
 * @typedef {Record<string, number>} Values
 * @typedef {{passes: number[][], loads: number[][], stores: number[][], code: number[][],
 *   n_stored: number, n_rows: number, n_uniform: number, n_registers: number,
 *   constants: (string | number)[], layers: string[], checks: string[]}} Program
 * @typedef {{first: number[], ours: number[], theirs: number[], weights: number[] | null}} Arcs
 * @typedef {{n: number, steps: number, states: string[], names: string[], kinds: Values,
 *   functions: string[], suppliers: Record<string, string | number>, rounding: number,
 *   limits: Program, course: Program, run: Program | null, links: number[][] | null,
 *   arcs: Record<string, Arcs>, start: number[][], free: number[], quotas: number[],
 *   members: Record<string, number[]>}} Tables
 */

/** What the model refuses, as opposed to a fault of ours. */
class Refusal extends Error {}

/** A program, with its memory. A register holds a value for each node, or for each edge. */
class Machine {
  /** @param {Tables} tables @param {Program} program */
  constructor(tables, program) {
    this.tables = tables;
    this.program = program;
    this.arcs = program.layers.map((name) => {
      const { first, ours, theirs, weights } = tables.arcs[name];
      const ends = [ours, theirs].map((each) => Int32Array.from(each));
      return { first, ends, weights, all: Int32Array.from(ours.keys()) };
    });
    this.rows = Array.from({ length: program.n_rows }, () => new Float64Array(tables.n));
    this.uniform = new Float64Array(program.n_uniform);
    const longest = Math.max(tables.n, ...this.arcs.map((arcs) => arcs.ends[0].length));
    this.registers = Array.from({ length: program.n_registers }, () => new Float64Array(longest));
    this.random = generator(0);
    this.time = 0;
  }

  /** @param {Values} values @param {ArrayLike<number>[]} start */
  begin(values, start) {
    this.program.constants.forEach((what, k) => {
      const source = this.tables.suppliers[what] ?? what;
      this.uniform[k] = values[source] ?? Number(source);
    });
    start.forEach(
      (row, k) => void (row.length > 1 ? this.rows[k].set(row) : this.rows[k].fill(row[0])),
    );
    this.time = 0;
  }

  step() {
    const { kinds, n } = this.tables;
    for (const [kind, layer, weighted, fixed, ...spans] of this.program.passes) {
      if (fixed && this.time) continue;
      const arcs = kind === kinds.SUM || kind === kinds.ANY ? this.arcs[layer] : null;
      const size = arcs ? arcs.ends[0].length : kind === kinds.FOR_ALL ? 1 : n;
      const [at, loads] = [this.registers.slice(), this.program.loads.slice(spans[0], spans[1])];
      // Most edges give just a value of their far end, times a constant, and need no registers.
      const far = loads.find(([, , theirs]) => theirs);
      const factor = loads.find(([, operand]) => operand < 0);
      const scaled =
        factor && spans[3] - spans[2] === 1 && this.program.code[spans[2]][0] === kinds.MULTIPLY;
      if (arcs && far && (scaled || spans[3] === spans[2])) {
        const [times, out] = [
          factor ? this.uniform[~factor[1]] : 1,
          this.program.stores[spans[4]][1],
        ];
        collect(
          this.rows[far[1]],
          arcs.ends[1],
          times,
          arcs,
          weighted,
          kind === kinds.ANY,
          this.rows[out],
        );
        continue;
      }
      for (const [register, operand, theirs] of loads) {
        if (operand < 0) at[register].fill(this.uniform[~operand], 0, size);
        else if (arcs) gather(this.rows[operand], arcs.ends[theirs], at[register]);
        else at[register] = this.rows[operand];
      }
      for (let k = spans[2]; k < spans[3]; k++)
        perform(this.tables, this.program.code[k], at, size);
      for (const [register, operand, check] of this.program.stores.slice(spans[4], spans[5])) {
        const x = at[register];
        const row = this.rows[operand];
        if (check !== kinds.NONE) this.check(x, check);
        else if (kind === kinds.FOR_ALL) this.uniform[~operand] = x[0];
        else if (kind === kinds.MEAN) this.uniform[~operand] = mean(x);
        else if (kind === kinds.RANDOM) this.random(row);
        else if (arcs) collect(x, arcs.all, 1, arcs, weighted, kind === kinds.ANY, row);
        else row.set(x.subarray(0, n));
      }
    }
    this.time += 1;
  }

  /** An odd check is of a variable. @param {Float64Array} x @param {number} check */
  check(x, check) {
    const most = check % 2 ? Number.MAX_VALUE : 0.5 + this.tables.rounding;
    for (let j = 0; j < this.tables.n; j++) {
      if (!(Math.abs(x[j] - 0.5) <= most)) {
        throw new Refusal(
          `${this.program.checks[check >> 1]}, but is ${Number(x[j].toPrecision(4))}.`,
        );
      }
    }
  }
}

/** @param {Float64Array} row @param {Int32Array} ends @param {Float64Array} out */
function gather(row, ends, out) {
  for (let e = 0; e < ends.length; e++) out[e] = row[ends[e]];
}

/**
 * Each node's sum of factor · x[place] over its edges, or the chance that `any` of them succeeds.
 * @param {Float64Array} x @param {Int32Array} places @param {number} factor
 * @param {{first: number[], weights: number[] | null}} arcs @param {number} weighted
 * @param {boolean} any @param {Float64Array} out
 */
function collect(x, places, factor, { first, weights }, weighted, any, out) {
  for (let node = 0, e = 0; node < out.length; node++) {
    let total = 0;
    for (const end = first[node + 1]; e < end; e++) {
      const value = factor * x[places[e]] * (weighted && weights ? weights[e] : 1);
      total = value + (any ? total * (1 - value) : total);
    }
    out[node] = total;
  }
}

/** @param {Float64Array} row */
function mean(row) {
  let total = 0;
  for (let j = 0; j < row.length; j++) total += row[j];
  return total / row.length;
}

/** How far apart equal numbers may be. @param {number} a @param {number} b @param {number} share */
function slack(a, b, share) {
  return share * Math.min(Math.abs(a), Math.abs(b));
}

/** @param {Tables} tables @param {number[]} instruction @param {Float64Array[]} at @param {number} n */
function perform({ kinds, functions, rounding }, [operation, first, second, third, result], at, n) {
  const [a, b, c, out] = [at[first], at[second], at[third], at[result]];
  let j = 0;
  if (operation === kinds.ADD) for (; j < n; j++) out[j] = a[j] + b[j];
  else if (operation === kinds.SUBTRACT) for (; j < n; j++) out[j] = a[j] - b[j];
  else if (operation === kinds.MULTIPLY) for (; j < n; j++) out[j] = a[j] * b[j];
  else if (operation === kinds.DIVIDE) for (; j < n; j++) out[j] = a[j] / b[j];
  else if (operation === kinds.POWER) for (; j < n; j++) out[j] = a[j] ** b[j];
  else if (operation === kinds.LEAST) for (; j < n; j++) out[j] = Math.min(a[j], b[j]);
  else if (operation === kinds.MOST) for (; j < n; j++) out[j] = Math.max(a[j], b[j]);
  else if (operation === kinds.ABOVE)
    for (; j < n; j++) out[j] = +(a[j] - b[j] > slack(a[j], b[j], rounding));
  else if (operation === kinds.AT_LEAST)
    for (; j < n; j++) out[j] = +(a[j] - b[j] >= -slack(a[j], b[j], rounding));
  else if (operation === kinds.CHOOSE) for (; j < n; j++) out[j] = a[j] !== 0 ? b[j] : c[j];
  else for (const f = Reflect.get(Math, functions[second]); j < n; j++) out[j] = f(a[j]);
}

/** Fills rows from Marsaglia's xorshift128, adding two of its words. @param {number} seed */
function generator(seed) {
  const s = Int32Array.of(Math.imul(seed, 0x9e3779b9), 362436069, 521288629, 88675123);
  const fill = (/** @type {Float64Array} */ row) => {
    let [x, y, z, w] = [s[0], s[1], s[2], s[3]];
    for (let j = 0; j < row.length; j++) {
      const t = x ^ (x << 11);
      x = y;
      y = z;
      z = w;
      w ^= (w >>> 19) ^ t ^ (t >>> 8);
      row[j] = 0.5 + (((w + y) | 0) + 0.5) * 2 ** -32;
    }
    s.set([x, y, z, w]);
    return row;
  };
  fill(new Float64Array(32));
  return fill;
}

/** A model on its network. A course has, for each time, the mean of each state and variable. */
class Engine {
  /** @param {Tables} tables */
  constructor(tables) {
    this.tables = tables;
    this.limits = new Machine(tables, tables.limits);
    this.theory = new Machine(tables, tables.course);
    this.chance = tables.run && new Machine(tables, tables.run);
    const n = tables.links ? 200 : tables.steps;
    this.times = Array.from({ length: n + 1 }, (_, k) => (k * tables.steps) / n);
  }

  /** By MMCA, or by the differential equations of a well-mixed model. @param {Values} values */
  course(values) {
    this.limits.begin(values, []);
    this.limits.step();
    this.theory.begin(values, this.tables.start);
    return this.tables.links ? this.integrate(this.tables.links) : this.follow(this.theory);
  }

  /** One run, and each node's state at each time. @param {Values} values @param {number} seed */
  simulate(values, seed) {
    const { start, quotas, n, states } = this.tables;
    const machine = /** @type {Machine} */ (this.chance);
    machine.random = generator(seed);
    machine.begin(values, start);
    const urn = quotas.slice();
    const draws = machine.random(new Float64Array(n));
    let left = this.tables.free.length;
    for (const node of this.tables.free) {
      let drawn = Math.floor(draws[node] * left--);
      const state = urn.findIndex((count) => {
        drawn -= count;
        return drawn < 0;
      });
      urn[state] -= 1;
      for (const k of states.keys()) machine.rows[k][node] = +(k === state);
    }
    /** @type {Uint8Array[]} */
    const frames = [];
    const course = this.follow(machine, () => {
      const frame = new Uint8Array(n);
      for (let k = 1; k < states.length; k++) {
        for (let j = 0, row = machine.rows[k]; j < n; j++) frame[j] += k * row[j];
      }
      frames.push(frame);
    });
    return { course, frames };
  }

  /** A group, state or variable along a course. @param {number[][]} course @param {string} name */
  series(course, name) {
    return course.map((means) => this.tables.members[name].reduce((sum, k) => sum + means[k], 0));
  }

  /** @param {Machine} machine */
  follow(machine, look = () => {}) {
    return this.times.map((time) => {
      if (time) machine.step();
      look();
      return machine.rows.slice(0, this.tables.names.length).map(mean);
    });
  }

  /** Runge and Kutta's steps, each checked against two halves. @param {number[][]} links */
  integrate(links) {
    const { rows } = this.theory;
    const { names, states } = this.tables;
    const slopes = (/** @type {number[]} */ y) => {
      for (const k of y.keys()) rows[k][0] = y[k];
      this.theory.step();
      const change = y.map((_, k) =>
        k < states.length ? 0 : rows[y.length + links.length + k - states.length][0],
      );
      links.forEach(([source, target], k) => {
        const flow = rows[y.length + k][0] * y[source];
        change[source] -= flow;
        change[target] += flow;
      });
      return change;
    };
    const advance = (/** @type {number[]} */ y, /** @type {number} */ h) => {
      const from = (/** @type {number[]} */ slope, by = h) =>
        slopes(y.map((x, k) => x + by * slope[k]));
      const a = slopes(y);
      const b = from(a, h / 2);
      const c = from(b, h / 2);
      const d = from(c);
      return y.map((x, k) => x + (h / 6) * (a[k] + 2 * b[k] + 2 * c[k] + d[k]));
    };
    let [y, now, length, tries] = [names.map((_, k) => rows[k][0]), 0, 1e-3, 0];
    return this.times.map((time) => {
      while (now < time) {
        const h = Math.min(length, time - now);
        const [rough, fine] = [advance(y, h), advance(advance(y, h / 2), h / 2)];
        // The error is relative, so that a second wave grows from the right trace.
        const scale = (/** @type {number} */ k) =>
          1e-8 * Math.abs(fine[k]) + (y[k] && k < states.length ? 1e-290 : 1e-14);
        const error = Math.max(...fine.map((x, k) => Math.abs(x - rough[k]) / scale(k)));
        if (error <= 1) [y, now] = [fine, h === length ? now + h : time];
        length = h * Math.min(4, Math.max(0.1, 0.8 * error ** -0.2 || 0));
        if (++tries > 20000)
          throw new Refusal("The rates are too fast, or have no value, to be followed here.");
      }
      slopes(y);
      const back = links.find(([source], k) => rows[y.length + k][0] < -1e-6 && y[source] > 0);
      if (back)
        throw new Refusal(`The rate of ${names[back[0]]} → ${names[back[1]]} turns negative.`);
      return y;
    });
  }
}

/**
 * The phase diagram, coarsely at first. A cell is NaN where the model refuses its values.
 * @param {Tables} tables @param {Values} values @param {[string, number[]][]} axes
 * @param {string} name @param {boolean} peak @param {(cells: Float64Array) => void} show
 */
// biome-ignore lint/correctness/noUnusedVariables: the page's worker calls it
function sweep(tables, values, axes, name, peak, show) {
  const [[x, xs], [y, ys]] = axes;
  const engine = new Engine(tables);
  const cells = new Float64Array(xs.length * ys.length).fill(Number.NaN);
  for (const size of [4, 2, 1]) {
    for (let row = 0; row < ys.length; row += size) {
      for (let column = 0; column < xs.length; column += size) {
        if (size < 4 && (row | column) % (2 * size) === 0) continue;
        let value = Number.NaN;
        try {
          const series = engine.series(
            engine.course({ ...values, [x]: xs[column], [y]: ys[row] }),
            name,
          );
          value = series.reduce((a, b) => (peak ? Math.max(a, b) : b));
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
        }
        for (let k = row; k < Math.min(row + size, ys.length); k++) {
          cells.fill(
            value,
            k * xs.length + column,
            k * xs.length + Math.min(column + size, xs.length),
          );
        }
      }
      show(cells);
    }
  }
}
