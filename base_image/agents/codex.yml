version: 0.177.3
npm: ["@openai/codex@{version}-linux-{cpu}"]
mcp: codex
skills: skills
run: |
  export CODEX_HOME=$AGENT_HOME
  printf '%s\n' 'model_provider = "relay"' 'check_for_update_on_startup = false' 'web_search = "disabled"' \
    '[analytics]' 'enabled = false' \
    '[model_providers.relay]' 'name = "relay"' "base_url = \"$AGENT_URL/v1\"" 'env_key = "AGENT_KEY"' \
    "$AGENT_MCP" >"$CODEX_HOME/config.toml"
  "$AGENT_FILES"/node_modules/@openai/codex/vendor/*/*/codex exec --model "$AGENT_MODEL" \
    --dangerously-bypass-approvals-and-sandbox --skip-git-repo-check
