FROM proctor-base

COPY replies.csv /workspace/
