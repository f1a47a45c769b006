/** The sandbox, with each connection that is made into it shown to `tap` first. `tap` may hold it back. */
export const tapping = (sandbox, tap) => ({
  id: sandbox.id,
  readFile: (path) => sandbox.readFile(path),
  async connect(port) {
    const connection = await sandbox.connect(port);
    await tap(connection);
    return connection;
  },
});

/** Shows `check` the text of each WebSocket frame before it is sent. If that returns false, it is not sent. */
export function onClientFrame(connection, check) {
  const writev = connection._writev.bind(connection);
  connection._writev = (chunks, done) => {
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    const start = bytes[1] === 0xfe ? 8 : 6;
    const text = bytes.subarray(start).map((byte, place) => byte ^ bytes[start - 4 + (place % 4)]);
    if (bytes[0] !== 0x81 || check(String(text))) writev(chunks, done);
  };
}
