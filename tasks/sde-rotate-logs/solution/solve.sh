#!/bin/bash
cat >/usr/local/bin/rotate-logs <<'END'
#!/bin/sh
for log in "$1"/*.log; do
  [ -s "$log" ] || continue
  for older in 2 1; do
    [ ! -e "$log.$older.gz" ] || mv "$log.$older.gz" "$log.$((older + 1)).gz"
  done
  gzip <"$log" >"$log.1.gz" && : >"$log"
done
END
chmod +x /usr/local/bin/rotate-logs
