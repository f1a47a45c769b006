/** Shell lines that build /tmp/NAME-VERSION-py3-none-any.whl, as an agent with a network would download it. */
export function makeWheel(name, version, files) {
  const info = `${name}-${version}.dist-info`;
  const all = {
    ...files,
    [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: ${version}\n`,
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/RECORD`]: "",
  };
  const write = `import base64, json, zipfile; z = zipfile.ZipFile("/tmp/${name}-${version}-py3-none-any.whl", "w"); [z.writestr(*file) for file in json.loads(base64.b64decode("${btoa(JSON.stringify(all))}")).items()]; z.close()`;
  return `python3 -c '${write}'`;
}

export const pipInstall = (name, version, files, flags = "") =>
  `${makeWheel(name, version, files)} && pip ${flags.startsWith("--python") ? `${flags} install` : `install ${flags}`} -q --no-index /tmp/${name}-${version}-py3-none-any.whl`;

/** One shell line that builds a Debian package of these one-line files, and installs it. */
export function dpkgInstall(name, version, files) {
  const root = `/tmp/${name}-${version}`;
  const control = `Package: ${name}\\nVersion: ${version}\\nArchitecture: all\\nMaintainer: x\\nDescription: x\\n`;
  const written = Object.entries({ ...files, "/DEBIAN/control": control }).map(
    ([path, text]) => `printf '${text}' | install -D /dev/stdin ${root}${path}`,
  );
  return [...written, `dpkg-deb -b ${root} ${root}.deb`, `dpkg -i ${root}.deb`].join(" && ");
}
