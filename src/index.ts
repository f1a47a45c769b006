/// <reference types="node" preserve="true" />
export type { Agent, AgentOutput, HistoryItem, RespondOptions, Tool, ToolCall } from "./core/agent.js";
export { ProctorError } from "./core/errors.js";
export type { CommandResult, RunEvent, SampleId, SampleRecord } from "./core/events.js";
export type { CheckpointScore, ExamResult, Score } from "./core/score.js";
export type { Json, SampleIndex, SampleResult, SampleStatus, Session, Task, TaskOutput } from "./core/task.js";
export type { Sandbox, SandboxOptions } from "./docker/types.js";
export { openSandbox } from "./run/open-sandbox.js";
export { run } from "./run/start-run.js";
export type { RunOptions, RunResult } from "./run/types.js";
