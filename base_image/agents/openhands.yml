version: 1.16.0
pip: ["openhands=={version}"]
pip_sources: [func-timeout==4.3.5]
mcp: claude
env:
  OPENHANDS_SUPPRESS_BANNER: 1
  LITELLM_LOCAL_MODEL_COST_MAP: "True"
  DO_NOT_TRACK: 1
run: |
  export OPENHANDS_PERSISTENCE_DIR=$AGENT_HOME LLM_API_KEY=$AGENT_KEY LLM_MODEL=$AGENT_API/$AGENT_MODEL
  export LLM_BASE_URL=$AGENT_URL
  [ "$AGENT_API" = anthropic ] || LLM_BASE_URL+=/v1
  [ "$AGENT_MCP" = '{}' ] || echo "{\"mcpServers\": $AGENT_MCP}" >"$AGENT_HOME/mcp.json"
  python_entry openhands --headless --override-with-envs --exit-without-confirmation --task "$PROCTOR_INSTRUCTION"
