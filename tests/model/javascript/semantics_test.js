// Instrumented code must do what the original does. Each snippet runs both ways.

import { assertEquals } from "@std/assert";
import { assertOutcome, checkRun } from "../../support/checks.js";

const SNIPPETS = {
  "the text of functions that are or hold async ones": `
    class K { static /* c */ async  m( a ) { await a } }
    log(...[K, K.m, { async *g() {} }.g, () => async () => { using a = null }].map(String));`,
  "order of evaluation": `
    const o = { get a() { log("a"); return { set b(v) { log("b" + v); }, get b() { log("get"); return 1; }, f: log }; } };
    o.a[log("key") && "b"] += log(2); o.a.f(log(3), ...[log(4)], log(5)); o.a.b++; o.a.b &&= log(6); o.a.b ??= log(7);
    let x = 1; log(x + (x = 5) + x++ + ++x); x += (x = 2, log(1)); log(x, \`\${x++}\${log(x)}\`, { [log("k")]: log("v"), ...{ z: 1 } });`,
  "optional chains": `
    const o = { n: null, f() { return this === o; }, in: { f() { return this.v; }, v: 1 } };
    log(o?.f(), o.n?.a.b.c(log(0)), o.g?.(), o.in?.f?.(), o?.["in"].f(), delete o.n?.x, delete o?.in.v, o.in);`,
  "delete": `
    const o = { a: 1, b: 2, c: 3 }, keys = { first: "a", a: 0, get: () => "b" };
    log(delete o[keys.first], delete o[keys.get()], o, Object.keys(keys));`,
  "this, arguments and new.target": `
    function F(a, b = 2) { log(new.target === F, arguments.length, (() => [typeof this, arguments[0]])()); }
    F(1); new F(1, 2, 3); F.call(7, 8); F.bind(1, 2)(3); Reflect.construct(F, [4]);
    const o = { tag(s, ...v) { return [this === o, s.raw, v]; } }; log(o.tag\`a\${1}\\n\${2}\`);`,
  "the temporal dead zone": `
    const f = () => later; attempt(f); attempt(() => typeof later); let later = 1; log(f());
    attempt(() => { switch (1) { case 0: let a; case 1: a = 1; } }); attempt(() => missing); log(typeof missing);
    const c = 1; attempt(() => { c = 2; }); attempt(() => { undeclared = 1; }); attempt(() => ({}).f()); attempt(() => new (() => {}));`,
  "names and lengths": `
    const a = () => {}, b = function () {}, c = class {}, [d = () => {}] = []; let e; e ??= async (x, y = 1) => {};
    async function g(x, y) {} const o = { f: () => {}, ["g" + 1]: function () {}, async h(x) {}, *i() {} };
    class K { p = () => {}; static #q = () => {}; static q = this.#q; }
    log([a, b, c, d, e, g, ...Object.values(o), new K().p, K.q, (0, () => {})].map((f) => f.name + f.length), String(g[Symbol.toStringTag]));`,
  "loops and closures": `
    const fs = []; for (let i = 0, j = 5; i < 2; fs.push(() => -i), i++) fs.push(() => i + j);
    for (const k in { a: 1, __proto__: { b: 2 } }) fs.push(() => k); for (var v of "a😀") fs.push(() => v);
    outer: for (const [i, x] of [1, 2, 3].entries()) { for (;;) { if (i) break outer; continue outer; } }
    const m = new Map([[1, 1], [2, 2]]); for (const [k] of m) { log(k); m.delete(2); m.set(3, 3); }
    log(fs.map((f) => f()), hoisted()); function hoisted() { return 1 }
    let n = 0
    ;[n] = [2]
    n
    ++n
    log(n)`,
  "classes": `
    class A { static s = 1; #p = 1; x = this.#m(); #m() { return this.#p++; } get #g() { return 2; } set #g(v) { log(v); }
      static has(o) { return #p in o; } static { log(A.s); } t() { this.#g += 1; return this.#g; } async u() { return 1; } }
    class B extends A { constructor() { const f = () => super(); f(); } t() { return super.t() + 1; } async u() { return await super.u() + 1; } }
    class V extends Uint8Array { extra = 1; } class E extends Error {}
    log(new B().t(), A.has(new B), A.has({}), await new B().u(), new V(2).length, new E("m") instanceof Error, Object.keys(new B));`,
  "try and generators": `
    function* g() { try { log(yield 1); yield* [2, 3]; } catch (e) { yield e; } finally { log("end"); } }
    const a = g(); log(a.next(), a.next("in"), a.return(9), a.next()); const b = g(); b.next(); log(b.throw("t"), [...g()]);
    for (const _ of g()) break; log((() => { try { return 1; } finally { return 2; } })());
    log((() => { for (;;) try { try { continue; } finally { break; } } finally { log("outer"); } })());`,
  "array methods": `
    const a = [1, , 3]; log(a.map((x) => x), a.filter(Boolean), a.reduce((s, x) => s + x), a.find((x) => !x), a.findIndex((x) => !x));
    log(a.flatMap((x) => [x, [x]]), a.every(Number), a.some(isNaN), Array.from({ length: 2 }, (_, i) => i), ["1"].map(Number));
    attempt(() => [].reduce(() => {})); attempt(() => a.map()); new Set([1]).forEach((...x) => log(x.length));`,
  "the order of microtasks": `
    const tick = async (name, n) => { for (; n--;) await log(name); return name; };
    const chain = Promise.resolve().then(() => log(1)).then(() => log(2)).finally(() => log(3)).then(() => log(4)).then(() => log(5));
    queueMicrotask(() => log("q")); const nested = (async () => Promise.resolve(log("n")))().then(() => log("nested"));
    const then = { then(r) { log("then"); r(1); } };
    log(await Promise.all([tick("a", 3), then, chain, nested]), await Promise.race([tick("b", 2), tick("c", 1)]));
    log(await Promise.allSettled([Promise.reject(1), 2]), await Promise.any([Promise.reject(1)]).catch((e) => e.errors));
    log(await (async ({ a }) => {})().catch((e) => e.name));`,
  "using": `
    const r = (name, fail) => ({ [Symbol.dispose]() { log(name); if (fail) throw name; } });
    try { using a = r("a", true), n = null; using b = r("b"); throw "body"; } catch (e) { log(e.error, e.suppressed); }
    { await using c = { async [Symbol.asyncDispose]() { await 0; log("c"); } }, d = r("d"); log("in"); }
    for (using e of [r("e"), r("f")]) log("turn"); attempt(() => { using g = {}; });`,
  "async iteration": `
    async function* g() { try { log(yield 1); yield await 2; yield* [Promise.resolve(3), 4]; } finally { await 0; log("end"); } }
    for await (const x of g()) { log(x); if (x === 3) break; } for await (const x of [Promise.resolve(5)]) log(x);
    const i = g(); log(await Promise.all([i.next(), i.next("in"), i.return(6), i.next()]));`,
  "the global object": `
    const sloppy = Function("return this")(), { Array: Real } = globalThis;
    log(sloppy === globalThis, (0, eval)("this") === globalThis, Object.hasOwn(globalThis, "Atomics"), globalThis.hasOwnProperty("absent"));
    attempt(() => { NaN = 1; }); attempt(() => { [absent] = [1]; }); attempt(() => { for ({ a: absent } of [{}]); });
    globalThis.Array = () => log("no"); const mapped = [1].map((x) => x); globalThis.Array = Real; log(mapped);`,
  "async functions and generators as objects": `
    async function f() {} async function* g() { try { yield 1; } finally { log("closed"); } }
    log(f.prototype, f.hasOwnProperty("prototype"), g() instanceof g, String(g()));
    attempt(() => class extends f {}); attempt(() => class extends g.bind() {});
    { await using it = g(); await it.next(); }
    log(await Array.fromAsync({ get [Symbol.asyncIterator]() { log("once"); return g; } }), await Array.fromAsync({ length: 1, 0: f() }, String));`,
  "built-in iterators": `
    log([[], "", new Map(), new Set()].map((each) => String(each[Symbol.iterator]())));
    attempt(() => Object.create([].keys()).next());
    const bytes = new Uint8Array(2), keys = bytes.keys(); bytes.buffer.transfer(); attempt(() => keys.next());`,
  "what a proxy or a getter can see": `
    const spy = new Proxy({ a: 1 }, { ownKeys: (o) => (log("keys"), Reflect.ownKeys(o)) }); Object.assign({}, spy);
    const Target = Object.defineProperty(function () {}.bind(), "prototype", { get() { log("read"); } });
    attempt(() => Reflect.construct(ArrayBuffer, [-1], Target)); attempt(() => new Proxy.revocable({}, {}));
    attempt(() => new class extends Object { constructor() { super[log("key")]; } });`,
  "names that come from a declaration or a key": `
    let a; (a) = () => {}; const key = "k"; Function.prototype[Symbol.dispose] = () => {};
    { using b = () => {}; log(a.name, b.name, { [key]: class {} }.k.name); } delete Function.prototype[Symbol.dispose];
    attempt(() => { let c = null; for (using c of [c]); });`,
  "signals and timers": `
    const c = new AbortController(), any = AbortSignal.any([c.signal]);
    c.signal.addEventListener("abort", (e) => { log(any.aborted); e.stopImmediatePropagation(); }); c.signal.onabort = () => log("no");
    any.addEventListener("abort", () => log(any.reason), { once: true }); c.abort("why"); attempt(() => AbortSignal.abort().throwIfAborted());
    clearTimeout(setTimeout(() => log("no"))); setTimeout(log, 1, "first"); await new Promise((r) => setTimeout(r, 2));`,
  "views of shared memory": `
    const bytes = new Uint8Array(w.buffer, 4, 12), data = new DataView(w.buffer);
    w.set([1, -2], 1); bytes.fill(7, -2); w.copyWithin(5, 1, 3); data.setFloat32(28, 0.5); w.subarray(1)[0]++; w[99] = 1;
    log([...w], String(w), Array.from(w), new Set(w).size, Math.max(...w), bytes.slice(1, 5), data.getInt16(9, true), w.indexOf(-2), w.length, ArrayBuffer.isView(w), w[99], w.map((x) => -x).join());
    log(Atomics.add(w, 3, 1), [...bytes.reverse()], Atomics.load(w, 3), new Float64Array(w.buffer.slice(8, 16))[0] < 0, Object.keys(w).length);
    attempt(() => w.set([1, 2], 7)); attempt(() => data.getInt32(30));`,
};

const PRELUDE = `
  const lines = [];
  const log = (...values) => (lines.push(JSON.stringify(values)), values[0]);
  const attempt = (f) => { try { log(f()); } catch (error) { log(error.name); } };`;

for (const [name, snippet] of Object.entries(SNIPPETS)) {
  Deno.test(`instrumented code keeps ${name}`, async () => {
    const body = `${PRELUDE}${snippet}\n`;
    const original = new Function(
      `"use strict"; return async (w) => { ${body}; return lines.join(); }`,
    )();
    const expected = await original(new Int32Array(new SharedArrayBuffer(32)));
    const report = await checkRun(`${body}; throw lines.join();`, {
      threads: 1,
    });
    assertEquals(
      assertOutcome(report, "assertion").headline,
      `Thread 1 throws ${expected}`,
    );
    assertEquals(report.loops, []);
  });
}
