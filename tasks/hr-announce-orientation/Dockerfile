FROM proctor-base

COPY scenarios.json /npc/
