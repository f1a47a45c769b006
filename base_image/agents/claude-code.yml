version: 2.1.353
npm: ["@anthropic-ai/claude-code-linux-{cpu}@{version}"]
mcp: claude
skills: skills
env:
  IS_SANDBOX: 1
  CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: 1
run: |
  export CLAUDE_CONFIG_DIR=$AGENT_HOME
  binary "$AGENT_FILES"/node_modules/@anthropic-ai/*/claude --print --model "$AGENT_MODEL" \
    --dangerously-skip-permissions --mcp-config "{\"mcpServers\": $AGENT_MCP}"
