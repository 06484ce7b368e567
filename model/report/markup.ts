// Writing HTML and SVG.

/** Makes text safe between tags and in quoted attributes. */
export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

type Attributes = Readonly<Record<string, string | number | undefined>>;

/** An element whose children are markup already. */
export function tag(
  name: string,
  attributes: Attributes,
  ...children: string[]
): string {
  const pairs = Object.entries(attributes)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ` ${key}="${escapeMarkup(String(value))}"`);
  return `<${name}${pairs.join("")}>${children.join("")}</${name}>`;
}

/** SVG text. */
export function label(
  x: number,
  y: number,
  text: string | number,
  more: Attributes = {},
): string {
  return tag("text", { x, y, ...more }, escapeMarkup(String(text)));
}

/** A whole SVG document, on white. */
export function chart(
  width: number,
  height: number,
  title: string,
  parts: readonly string[],
): string {
  const canvas = {
    "xmlns": "http://www.w3.org/2000/svg",
    "viewBox": `0 0 ${width} ${height}`,
    "font-family": "system-ui, sans-serif",
    "font-size": 13,
    "fill": "#333",
    "role": "img",
  };
  const ground = [
    tag("title", {}, escapeMarkup(title)),
    tag("rect", { width, height, fill: "#fff" }),
  ];
  return `${tag("svg", canvas, [...ground, ...parts].join("\n"))}\n`;
}

export type Scale = (value: number) => number;

export function logScale(
  least: number,
  most: number,
  from: number,
  to: number,
): Scale {
  const span = Math.log(most / least) || 1;
  return (value) =>
    Math.round(
      from + (to - from) * Math.log(Math.max(value, least) / least) / span,
    );
}
