FROM debian:trixie-slim

ENV PATH=/usr/lib/postgresql/17/bin:$PATH PGDATA=/var/lib/postgresql/crm PGHOST=/tmp
COPY . /setup/
RUN bash /setup/make-database.sh
USER postgres
CMD ["postgres"]
