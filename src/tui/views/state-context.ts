import { createContext, useContext } from "react";
import type { AppState } from "../state/app-state.js";

export const StateContext = createContext<AppState | undefined>(undefined);

export function useAppState(): AppState {
  const state = useContext(StateContext);
  if (!state) throw new Error("a view was rendered outside the App");
  return state;
}
