// Which of the flags that the runtime gave the checker also belong to a live run.

/** Node's flags that would run other code, wait for a debugger, write files or set permissions. */
const NOT_OF_NODE =
  /^(?:-[epic]$|-pe$|--(?:eval|print|input-type|interactive|check|run|inspect|debug|watch|test(?!-reporter$|-reporter=|-name|-only|-skip)|experimental-test-(?:cov|iso)|prof|cpu-prof|heap-prof|allow-|(?:no-|experimental-)?permission))/;

export function flagsOfNode(execArgv: readonly string[]): string[] {
  let isKept = true;
  // A word that is no flag is the value of the flag before it.
  return execArgv.filter((word) =>
    word.startsWith("-") ? isKept = !NOT_OF_NODE.test(word) : isKept
  );
}

const SHORT: Record<string, string> = {
  "-I": "--allow-import",
  "-c": "--config",
};
/** Deno's flags whose value may be the next word. */
const VALUED =
  /^--(?:import-map|config|cert|location|conditions|preload|require|seed)$/;
const OTHERS =
  /^--(?:unstable.*|v8-flags|(?:allow|deny)-import|cached-only|no-remote|no-npm|vendor|use-env-proxy)$/;

/** `words` is a command line without the script's own arguments. Each result is one word. */
export function flagsOfDeno(words: readonly string[]): string[] {
  return words.flatMap((word, i) => {
    const [, given, value] = /^([^=]*)(=.*)?$/s.exec(word)!;
    const name = SHORT[given] ?? given;
    if (VALUED.test(name)) return name + (value ?? `=${words[i + 1]}`);
    if (name === "--vendor") return value === "=false" ? [] : name;
    return OTHERS.test(name) ? name + (value ?? "") : [];
  });
}
