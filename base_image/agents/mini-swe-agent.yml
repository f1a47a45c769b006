version: 2.4.6
pip: ["mini-swe-agent=={version}"]
env:
  MSWEA_CONFIGURED: "true"
  MSWEA_COST_TRACKING: ignore_errors
  LITELLM_LOCAL_MODEL_COST_MAP: "True"
run: |
  export MSWEA_GLOBAL_CONFIG_DIR=$AGENT_HOME
  python_entry mini --yolo --exit-immediately --cost-limit 0 --model "$AGENT_API/$AGENT_MODEL" \
    --task "$PROCTOR_INSTRUCTION"
