import { describeError } from "../../core/errors.js";
import { edited, type InputDialog } from "../state/dialog.js";
import { clamp, layoutOf } from "../state/layout.js";
import type { Store } from "../state/store.js";
import type { Key } from "../terminal/keys.js";

export function closeDialog(store: Store): void {
  const { dialog } = store.state;
  store.update({ dialog: undefined });
  if (dialog && "cancel" in dialog) dialog.cancel?.();
}

async function submit(store: Store, dialog: InputDialog): Promise<void> {
  try {
    await dialog.submit((dialog.field.before + dialog.field.after).trim());
  } catch (error) {
    store.update({ dialog: { ...dialog, error: describeError(error) } });
  }
}

export function acceptDialog(store: Store): unknown {
  const { dialog } = store.state;
  store.update({ dialog: undefined });
  if (dialog?.kind === "confirm") return dialog.accept();
  if (dialog?.kind === "menu") return dialog.items[dialog.cursor]?.choose();
  return dialog?.kind === "input" && submit(store, dialog);
}

export function moveInDialog(store: Store, by: number, helpHeight: number): void {
  const { dialog } = store.state;
  if (dialog?.kind === "menu")
    store.update({ dialog: { ...dialog, cursor: clamp(dialog.cursor + by, 0, dialog.items.length - 1) } });
  if (dialog?.kind !== "help") return;
  const lastTop = helpHeight - layoutOf(store.state).height;
  store.update({ dialog: { ...dialog, top: clamp(dialog.top + by, 0, lastTop) } });
}

export function typeInDialog(store: Store, dialog: InputDialog, key: Key): void {
  const field = edited(dialog.field, key);
  store.update({ dialog: { ...dialog, field, error: undefined } });
  dialog.onChange?.(field.before + field.after);
}
