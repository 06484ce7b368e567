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
