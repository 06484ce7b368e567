import { Replay } from "../../model/machine/replay.ts";

/**
 * Marks the call that opens each turn of a loop in a summarised function, where the
 * loop carries nothing but `node` from turn to turn. All the ways to a turn with the
 * same node then become one local state, as if a call had returned that node.
 */
export function loopHead(code) {
  return (words, node) => {
    const replay = Replay.current;
    const start = replay?.openCalls.at(-1);
    if (replay?.followed > start) {
      const { followed: end, openCalls: { length: depth } } = replay;
      replay.lastCall = { start, end, depth, result: `turn ${node}` };
    }
    return code(words, node);
  };
}
