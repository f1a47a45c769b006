import { Box } from "ink";
import type { ReactNode } from "react";
import type { AppState } from "../state/app-state.js";
import { layoutOf, SMALLEST } from "../state/layout.js";
import { wrap } from "../text/wrap.js";
import { Footer, Header, StatusBar } from "./bars.js";
import { BenchPane } from "./bench-pane.js";
import { DetailPane } from "./detail-pane.js";
import { DialogPane, dialogRows } from "./dialog-pane.js";
import { ListPane } from "./list-pane.js";
import { Rows } from "./rows.js";

const BORDERS = 2;
const LOWEST_PANE = 2;

export function App({ state }: { state: AppState }): ReactNode {
  const { size, dialog, bench } = state;
  if (size.columns < SMALLEST.columns || size.rows < SMALLEST.rows) {
    const plea = wrap(`Proctor needs ${SMALLEST.columns}×${SMALLEST.rows}.`, size.columns);
    return <Rows lines={plea} width={size.columns} height={size.rows} />;
  }
  const layout = layoutOf(state);
  const dialogLines = dialog ? dialogRows(dialog, size.columns, layout.height) : [];
  const height = layout.height - (dialog ? dialogLines.length + BORDERS : 0);
  const left = { state, width: layout.listWidth, height };
  return (
    <Box flexDirection="column" width={size.columns} height={size.rows}>
      <Header state={state} />
      <Box flexGrow={1}>
        {height >= LOWEST_PANE &&
          layout.listWidth > 0 &&
          (bench ? <BenchPane {...left} bench={bench} /> : <ListPane {...left} />)}
        {height >= LOWEST_PANE && layout.paneWidth > 0 && (
          <DetailPane state={state} width={layout.paneWidth} height={height} />
        )}
      </Box>
      {dialog && <DialogPane dialog={dialog} lines={dialogLines} width={size.columns} />}
      <StatusBar state={state} />
      <Footer state={state} />
    </Box>
  );
}
