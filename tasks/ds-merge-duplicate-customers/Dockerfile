FROM proctor-base

RUN install-packages postgresql-client
