import type { Agent } from "../core/agent.js";
import { type SampleId, sampleKey } from "../core/events.js";
import { type ExamResult, fullCompletion, type Headline, headline } from "../core/score.js";
import type { SampleIndex, SampleResult, Session, Task, TaskOutput } from "../core/task.js";
import { unlessAborted } from "../core/waiting.js";
import type { Engine, Image } from "../docker/types.js";
import type { ServicePlan } from "../services/plan.js";
import type { Settings } from "../settings/table.js";
import type { Suite, TaskFolder } from "../suite/types.js";
import { admit } from "./admission.js";
import { agentPhase } from "./agent-phase.js";
import type { HeldSample } from "./held-sample.js";
import { Room } from "./room.js";
import { isSeated } from "./seat.js";
import { Supplies } from "./supplies.js";

export interface FolderTaskOptions {
  /** Default: the suite's. */
  name?: string;
  /** Default: one that it connects to itself. */
  engine?: Engine;
  onImage?(task: TaskFolder, image: Image): void;
  /** The sample stays open until either of these resolves. */
  onGraded?(held: HeldSample, result: ExamResult): Promise<void>;
  onFailure?(held: HeldSample, result?: ExamResult): Promise<void>;
}

/** A suite of task folders as one Task, whose indices are their names. */
export class FolderTask implements Task {
  readonly name: string;
  readonly concurrency: number;
  readonly #tasks: Map<SampleIndex, TaskFolder>;
  readonly #rooms = new Map<string, Room>();
  readonly #supplies: Supplies;

  constructor(
    suite: Suite,
    tasks: TaskFolder[],
    private readonly settings: Settings,
    private readonly options: FolderTaskOptions = {},
  ) {
    this.name = options.name ?? suite.name;
    this.concurrency = settings.concurrency ?? 1;
    this.#tasks = new Map(tasks.map((task) => [task.name, task]));
    this.#supplies = new Supplies(settings, options.engine);
  }

  getIndices(): SampleIndex[] {
    return [...this.#tasks.keys()];
  }

  async startSample(index: SampleIndex, session: Session): Promise<SampleResult> {
    const { onGraded, onFailure } = this.options;
    const room = this.#openRoom(this.#taskAt(index), session);
    const hold = (looking: Promise<void> | undefined): Promise<void> =>
      unlessAborted(Promise.resolve(looking), session.signal);
    try {
      await room.prepare();
      const status = await agentPhase(room, session, this.settings);
      const result = await room.grade(room.task, !onGraded && !onFailure);
      await hold(onGraded?.(room, result));
      if (!fullCompletion(result.score) && room.isOpen) await hold(onFailure?.(room, result));
      return { status, result };
    } catch (error) {
      room.noteFailure(error);
      if (room.isOpen && !session.signal.aborted) await hold(onFailure?.(room));
      throw error;
    } finally {
      this.#rooms.delete(sampleKey(session.sample));
      await room.close();
    }
  }

  calculateOverall(results: TaskOutput[]): Headline {
    return headline(results);
  }

  release(): Promise<void> {
    return this.#supplies.close();
  }

  resourcesOf(index: SampleIndex): string[] {
    return this.#admitted(index)?.resources ?? [];
  }

  anticipate(sample: SampleId, agent: Agent): void {
    if (!this.#admitted(sample.index, agent)) return;
    this.#supplies.prepareSpare(
      sampleKey(sample),
      this.#taskAt(sample.index),
      isSeated(agent) ? agent.setup : undefined,
    );
  }

  held(sample: SampleId): HeldSample | undefined {
    const room = this.#rooms.get(sampleKey(sample));
    return room?.isOpen ? room : undefined;
  }

  #openRoom(task: TaskFolder, session: Session): Room {
    const key = sampleKey(session.sample);
    const onImage = (image: Image): void => this.options.onImage?.(task, image);
    const supplies = this.#supplies;
    const room = new Room({
      task,
      session,
      settings: this.settings,
      supplies,
      spare: supplies.takeSpare(key),
      onImage,
    });
    this.#rooms.set(key, room);
    return room;
  }

  /** A sample that is refused says why when its turn comes. */
  #admitted(index: SampleIndex, agent?: Agent): ServicePlan | undefined {
    try {
      return admit(this.#taskAt(index), this.settings, agent);
    } catch {
      return undefined;
    }
  }

  #taskAt(index: SampleIndex): TaskFolder {
    return this.#tasks.get(index) as TaskFolder;
  }
}
