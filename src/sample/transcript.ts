/** What the agent did and saw, as the verifier gets it: plain text, without the instruction, and with nothing masked. */
export class Transcript {
  /** A terminal that is still open has more to say each time. */
  readonly #parts: (string | (() => string))[] = [];

  addWords(text: string): void {
    if (text.trim()) this.#parts.push(text);
  }

  addCommand(command: string, observation: string): void {
    this.#parts.push(`$ ${command}\n${observation}`);
  }

  addTerminal(screen: () => string): void {
    this.#parts.push(screen);
  }

  text(): string {
    return this.#parts.map((part) => (typeof part === "string" ? part : part())).join("\n\n");
  }
}
