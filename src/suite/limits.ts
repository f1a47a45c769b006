/** Far above real use. Past one of them a file is refused before the work that it would cause. */
export const LIMITS = {
  fileBytes: 4 * 1024 * 1024,
  /** YAML and Dockerfiles, whose parsers are the slowest. */
  configCharacters: 512 * 1024,
  nesting: 64,
  aliases: 1000,
  /** Values in a YAML file once its aliases are expanded. */
  expandedValues: 100_000,
  services: 500,
  /** Entries of a task folder that are searched for symbolic links. */
  folderEntries: 20_000,
  /** Problems of one rule in one file that are shown one by one. */
  repeats: 50,
} as const;
