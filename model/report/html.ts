// A report as one self-contained page. Every frame is drawn here, so the page's
// script only picks which one shows, and never sees a user's text.

import { asSubject, count } from "../core/wording.ts";
import { drawQueue, drawWords, type Moment } from "./drawing.ts";
import { escapeMarkup } from "./markup.ts";
import { isTraced, type Report, type Traced, type TraceStep } from "./mod.ts";
import {
  circumstancesOf,
  cite,
  describeCheck,
  formatReport,
  gist,
  movers,
  printable,
  stacksOf,
  threadName,
  TIMER_RULES,
  warningsOf,
} from "./text.ts";

const STYLE = `
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 76rem; margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.3rem; margin: 0 } h1 b { color: #b42318 } h1 .passed { color: #1a7f37 }
main { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: start }
section { flex: 1 1 24rem; min-width: 0 }
nav { display: flex; gap: .5rem } nav input { flex: 1 } button { font: inherit; padding: .25rem .9rem }
figure { margin: 1rem 0 } figcaption { min-height: 5.5em }
code, pre, td { font: 13px/1.5 ui-monospace, monospace } pre { white-space: pre-wrap } td span, figcaption span { white-space: nowrap }
h1, p, li, figcaption small { overflow-wrap: anywhere } figcaption { overflow-x: auto }
small { display: block; color: #59636e; font-size: 12px }
.warning { color: #9a6700 } #steps:has(#messages) td { padding-inline: 1.6rem }
#messages { position: absolute; top: 0; left: 0; max-height: none; pointer-events: none } #messages .link { stroke: #0969da; stroke-width: 1.3 }
#steps { position: relative; max-height: 75vh; overflow: auto } table { border-collapse: collapse; width: 100% }
th { text-align: left; overflow-wrap: anywhere; position: sticky; top: 0; background: #fff }
td, th { padding: .1rem .5rem; border-left: 1px solid #d8dee4; vertical-align: top } td:first-child { white-space: nowrap }
tbody tr { cursor: pointer } main:has(#chores:not(:checked)) tr.chore:not([aria-current=true]) { display: none }
#message { background: #f6f8fa; padding: .6rem; overflow-wrap: anywhere } tr[aria-current=true] { background: #fff3c4 }
mark { background: #b42318; color: #fff; border-radius: 3px; padding: 0 .3em } tr.race td:not(:empty) { color: #b42318; font-weight: 600 }
svg { width: 100%; max-height: 22rem } rect { fill: #fff; stroke: #59636e } text { text-anchor: middle; font-size: 13px }
.link { fill: none; stroke: #1c2128; stroke-width: 1.6; marker-end: url(#arrow) } .gone { opacity: .35 }
.acquiring rect, .running rect { fill: #dbeafe } .holding rect { fill: #a7f3c0 } .releasing rect { fill: #ffe0b8 }
.asleep rect { fill: #e2d4fb } .idle rect, .finished rect { fill: #f1f3f5 } .dead rect, .terminated rect { fill: #fecaca }
.mover rect { stroke: #1c2128; stroke-width: 3 } .touched rect { fill: #fff3c4 }`;

const SCRIPT = `
const all = (selector) => [...document.querySelectorAll(selector)];
const [frames, rows, [slider, chores]] = ["figure", "tbody tr", "input"].map(all);
function show(step) {
  slider.value = step;
  frames.forEach((frame, i) => frame.hidden = i !== +slider.value);
  rows.forEach((row, i) => row.ariaCurrent = i + 1 === +slider.value);
  rows[slider.value - 1]?.scrollIntoView({ block: "nearest" });
}
function move(by) {
  let step = +slider.value + by;
  while (by && !chores?.checked && rows[step - 1]?.matches(".chore")) step += by;
  show(step);
}
slider.oninput = () => move(0);
all("button").forEach((button, i) => button.onclick = () => move(i ? 1 : -1));
rows.forEach((row, i) => row.onclick = () => show(i + 1));
onkeydown = ({ key, target }) => {
  if (target !== slider) move({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0);
};
move(0);

// Each message is an arrow from the step that sends it to the step that takes it.
const [layer] = all("#messages");
function drawMessages() {
  const { left, top, width, height } = all("table")[0].getBoundingClientRect();
  const boxOf = (row) => row.querySelector("td span").parentNode.getBoundingClientRect();
  Object.assign(layer.style, { width: width + "px", height: height + "px" });
  layer.replaceChildren(...all("tr[data-from]").filter((row) => row.offsetHeight && rows[row.dataset.from].offsetHeight).map((row) => {
    const [a, b] = [rows[row.dataset.from], row].map(boxOf);
    const point = (box, isRight) => [(isRight ? box.right - 20 : box.left + 20) - left, box.top + 12 - top];
    const path = document.createElementNS(layer.namespaceURI, "path");
    path.setAttribute("class", "link");
    path.setAttribute("d", "M" + point(a, a.left < b.left) + "L" + point(b, a.left > b.left));
    return path;
  }));
}
if (layer) new ResizeObserver(drawMessages).observe(all("table")[0]);`;

/**
 * Writes a report as a page that steps through its trace, if it has one.
 *
 * @example
 * ```ts
 * import { renderHtml, verify } from "@mcs/lock/model";
 * import { assertStringIncludes } from "@std/assert";
 *
 * assertStringIncludes(renderHtml(await verify("swap-only")), "<svg");
 * ```
 */
export function renderHtml(report: Report): string {
  const body = isTraced(report)
    ? steps(report)
    : `<pre>${escapeMarkup(formatReport(report))}</pre>`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>${escapeMarkup(`${report.subject}: ${report.verdict}`)}</title>
<style>${STYLE}</style>
${body}
</html>
`;
}

function steps(report: Report & Traced): string {
  const waiters = report.waiting.map(({ thread, text, at }) =>
    `<li>${escapeMarkup(`${asSubject([threadName(report, thread)])} ${text}`)}${
      small(cite(at))
    }`
  );
  const next = (report.next ?? []).map(({ thread, text, at }) =>
    `<li>${escapeMarkup(`${threadName(report, thread)}: ${text}`)}${
      small(cite(at))
    }`
  );
  const [title, ...message] = printable(gist(report)).split("\n");
  const stacks = [...circumstancesOf(report).flat(), ...stacksOf(report)].join(
    "\n",
  );
  const chores = report.trace.filter(isChore).length;
  return `<h1><b${report.property ? "" : ' class="passed"'}>${
    escapeMarkup(report.property ?? report.verdict)
  }</b>: ${escapeMarkup(title)}</h1>
${
    message.length > 0
      ? `<pre id="message">${escapeMarkup(message.join("\n"))}</pre>`
      : ""
  }
<p>${escapeMarkup(describeCheck(report))}${
    report.timers ? `<br>${TIMER_RULES[report.timers]}` : ""
  }<br>Replay: <code>${escapeMarkup(report.schedule)}</code>
${
    warningsOf(report).map((each) =>
      `<p class="warning">Warning: ${escapeMarkup(each)}`
    ).join("\n")
  }
<svg style="position: absolute; height: 0; width: 0"><marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></svg>
<main>
<section>
<nav><button>← Back</button><button>Next →</button><input type="range" aria-label="Step" max="${report.trace.length}" value="${report.trace.length}"></nav>
${
    chores > 0
      ? `<label><input type="checkbox" id="chores"> Show the ${
        count(chores, "step")
      } of starting and stopping</label>`
      : ""
  }
${frames(report).join("\n")}
${stacks && `<pre>${escapeMarkup(stacks)}</pre>`}
${waiters.length > 0 ? `At the end:<ul>${waiters.join("")}</ul>` : ""}
${next.length > 0 ? `Can move next:<ul>${next.join("")}</ul>` : ""}
${
    report.output
      ? `<p>The end of its output:<pre>${
        escapeMarkup(printable(report.output))
      }</pre>`
      : ""
  }
</section>
<section id="steps">${table(report)}${
    report.trace.some(({ from }) => from !== undefined)
      ? '<svg id="messages" aria-hidden="true"></svg>'
      : ""
  }</section>
</main>
<script>${SCRIPT}</script>`;
}

/** A step by which a worker starts or stops, as all do. It goes by its text, as a stored report has no more. */
function isChore(
  { text }: TraceStep,
  i: number,
  trace: readonly TraceStep[],
): boolean {
  return i < trace.length - 1 &&
    /^(?:starts |begins to run|exits with code 0|has nothing left|hears (?:that .* (?:is online|has exited)|of the end of))/
      .test(text);
}

/** The last one shows, as that is where the property breaks. */
function frames(report: Traced): string[] {
  const { kind, threads, trace } = report;
  let { cells } = report;
  const names = (trace[0]?.threads ?? Array(threads).fill(0)).map((_, i) =>
    threadName(report, i + 1)
  );
  const draw = kind === "variant" ? drawQueue : drawWords;
  const frame = (moment: Moment, caption: string, hidden: boolean) =>
    `<figure${hidden ? " hidden" : ""}>${
      draw(moment)
    }<figcaption>${caption}</figcaption></figure>`;
  const start = frame(
    { cells, names, threads: names.map(() => "idle") },
    "The start. Step with the buttons or the arrow keys, or click a row.",
    trace.length > 0,
  );
  const moments = trace.map((step, i) => {
    const { thread: mover, cell: touched, stored } = step;
    if (stored !== undefined) cells = { ...cells, [touched!]: stored };
    return frame(
      { cells, names, threads: step.threads, mover, touched },
      `${
        escapeMarkup(
          `Step ${i + 1} of ${trace.length}, ${threadName(report, mover)}`,
        )
      }: <code>${stepText(step)}</code>${
        [...step.notes, cite(step.at)].map(small).join("")
      }`,
      i < trace.length - 1,
    );
  });
  return [start, ...moments];
}

function table(report: Traced): string {
  const { trace } = report;
  const threads = movers(trace);
  const rows = trace.map((step, i) => {
    const { thread, notes, races, from } = step;
    const content = stepText(step) + notes.map(small).join("");
    const cells = threads.map((id) => `<td>${id === thread ? content : ""}`);
    return `<tr${
      races ? ' class="race"' : isChore(step, i, trace) ? ' class="chore"' : ""
    }${from === undefined ? "" : ` data-from="${Number(from)}"`}><td>${i + 1}${
      cells.join("")
    }`;
  });
  const heads = threads.map((id) =>
    `<th>${escapeMarkup(threadName(report, id))}`
  );
  return `<table><thead><tr><th>${heads.join("")}<tbody>${
    rows.join("\n")
  }</table>`;
}

/** A line may break between its words, but never inside one. */
function stepText({ text, races }: TraceStep): string {
  const words = text.split(" ").map((word) =>
    `<span>${escapeMarkup(word)}</span>`
  );
  return words.join(" ") + (races ? " <mark>races</mark>" : "");
}

function small(text: string): string {
  return `<small>${escapeMarkup(text)}</small>`;
}
