#!/bin/bash
# Each check becomes a test case of a JUnit file, and so a checkpoint.
cd "$(mktemp -d)" || exit
log="$PWD/my app.log"
touch "$log" quiet.log
inode=$(stat -c %i "$log")
for day in 1 2 3 4; do
  echo "day $day" >>"$log"
  rotate-logs "$PWD"
done

reward=1
cases=""
check() {
  local failure=""
  [ "$2" = "$3" ] || { failure='<failure/>' reward=0; }
  cases+="<testcase name=\"$1\">$failure</testcase>"
}
check "Three generations are kept, newest first" "$(zcat "$log".*.gz | tr '\n' ,)" "day 4,day 3,day 2,"
check "The log is emptied in place" "$(stat -c '%i %s' "$log")" "$inode 0"
check "Only logs with content are rotated" "$(echo ./*.1.gz)" "./my app.log.1.gz"

echo "<testsuite>$cases</testsuite>" >/logs/verifier/junit.xml
echo "$reward" >/logs/verifier/reward.txt
