import { beforeAll, describe, expect, test } from "vitest";
import { sharedContainer } from "./container.js";

const { bash } = sharedContainer();

/** A folder takes the place of Debian's servers. `tool` needs `library`, so apt would stop to ask. */
const LOCAL_APT_SOURCE = `
set -e
mkdir /repository && cd /repository
for package in tool:library library:dash other:dash; do
  name=\${package%:*}
  mkdir -p $name/DEBIAN
  printf 'Package: %s\\nVersion: 1\\nArchitecture: all\\nDepends: %s\\nMaintainer: x\\nDescription: x\\n' \\
    $name \${package#*:} > $name/DEBIAN/control
  dpkg-deb --build $name >/dev/null
  cat $name/DEBIAN/control
  printf 'Filename: ./%s.deb\\nSize: %s\\nSHA256: %s\\n\\n' $name $(stat -c %s $name.deb) $(sha256sum < $name.deb | cut -c-64)
done > /tmp/Packages
mv /tmp/Packages .
rm -f /etc/apt/sources.list.d/*
echo 'deb [trusted=yes] copy:/repository ./' > /etc/apt/sources.list`;

const NEWER_IDNA = `
set -e
mkdir -p /tmp/wheel/idna-99.dist-info && cd /tmp/wheel
echo '__version__ = "99"' > idna.py
printf 'Metadata-Version: 2.1\\nName: idna\\nVersion: 99\\n' > idna-99.dist-info/METADATA
printf 'Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n' > idna-99.dist-info/WHEEL
touch idna-99.dist-info/RECORD
python -m zipfile --create /tmp/idna-99-py3-none-any.whl *`;

async function succeeds(script) {
  const { exitCode, output } = await bash(script);
  expect(exitCode, output).toBe(0);
  return output;
}

describe("installing packages", { shuffle: false }, () => {
  beforeAll(() => succeeds(LOCAL_APT_SOURCE));

  test("install-packages fetches nothing when nothing is missing", async () => {
    expect(await succeeds("printf '\ufeffgit # why\\r\\n\\njq' > list.txt; install-packages list.txt curl")).toBe("");
  });

  test("install-packages installs what is missing, and fails on what does not exist", async () => {
    expect(await succeeds("install-packages git other")).toMatch(/Setting up other/);
    const { exitCode, output } = await bash("install-packages absent; code=$?; rm -r /var/lib/apt/lists/*; exit $code");
    expect(output).toContain("Unable to locate package absent");
    expect(exitCode).toBe(100);
  });

  test("a plain apt-get install needs neither an update nor -y", async () => {
    expect(await succeeds("apt-get install tool")).toMatch(/Setting up library.*Setting up tool/s);
  });

  test("a plain pip install works, even of another version of a package from Debian", async () => {
    await succeeds(NEWER_IDNA);
    await succeeds("pip install /tmp/idna-99-py3-none-any.whl");
    expect(await succeeds("python -c 'import idna; print(idna.__version__)'")).toBe("99\n");
  });
});
