import { isDeepStrictEqual } from "node:util";
import { type Document, isCollection, isMap, isNode, isSeq, parseDocument, stringify } from "yaml";

const STYLE = { lineWidth: 0, flowCollectionPadding: false };

/** Entries to add to the map at `path`, or items to add to the list there. */
export interface Addition {
  path: string[];
  content: Record<string, unknown> | unknown[];
}

function add(document: Document, { path, content }: Addition): void {
  const node = document.getIn(path, true);
  if (isSeq(node) && Array.isArray(content)) for (const item of content) node.add(document.createNode(item));
  else if (isMap(node)) for (const [key, value] of Object.entries(content)) node.set(key, document.createNode(value));
  else if (path.length === 0) document.contents = document.createNode(content);
  else {
    if (!isCollection(document.contents)) document.contents = document.createNode({});
    const commentBefore = isNode(node) ? (node.comment ?? node.commentBefore) : undefined;
    document.setIn(path, Object.assign(document.createNode(content), { commentBefore }));
  }
}

/** Writes the addition below the last line of its block, or at the end, and touches no other line. */
function spliced(text: string, { path, content }: Addition): string {
  const node = parseDocument(text).getIn(path, true);
  if (!isCollection(node) || !node.range) {
    const nested = path.reduceRight<unknown>((inner, key) => ({ [key]: inner }), content);
    return `${text.trim() === "" ? "" : `${text.trimEnd()}\n\n`}${stringify(nested, STYLE)}`;
  }
  const [start, end] = node.range;
  const indentation = " ".repeat(start - text.lastIndexOf("\n", start - 1) - 1);
  const lines = stringify(content, STYLE).replace(/^(?=.)/gm, indentation);
  return `${text.slice(0, end).replace(/\n?$/, "\n")}${lines}${text.slice(end)}`;
}

/** Where lines cannot simply be added, as inside `{…}`, the file is written anew, still with its comments. */
export function addToYaml(text: string, addition: Addition): string {
  const wanted: Document = parseDocument(text);
  add(wanted, addition);
  const candidate = spliced(text, addition);
  const reread = parseDocument(candidate);
  return reread.errors.length === 0 && isDeepStrictEqual(reread.toJS(), wanted.toJS())
    ? candidate
    : wanted.toString(STYLE);
}
