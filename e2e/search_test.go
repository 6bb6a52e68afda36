package e2e

import (
	"database/sql"
	"fmt"
	"os"
	"strings"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

const investigatedLog = `{"time":"2026-01-02T03:00:01Z","audit":true,"action":"api_key.create","outcome":"success","traceId":"t-1","details":{"keyId":"k-7"},` +
	`"subject":{"type":"user","id":"u-7","label":"user7@example.com","role":"admin"},"http":{"ip":"198.51.100.7"},"target":{"type":"key","id":"k-7"}}
{"time":"2026-01-02T03:00:02Z","audit":true,"action":"api_key.revoke","outcome":"denied","details":{"keyId":"k-70","token":"x"},"msg":"Ärger",` +
	`"subject":{"type":"user","id":"u-8"},"http":{"ip":"2001:db8::1"}}
{"time":"2026-01-02T03:00:03Z","audit":true,"action":"auth.login","outcome":"success","user":"last","http":{"ip":"198.51.100.200"}}
`

func TestTheSameQuestionsInEveryCommand(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	s.write("app.log", investigatedLog)
	s.command("ingest app.log").exits(0)
	s.caughtUp()
	for flags, want := range map[string]string{
		"--user user7@example.com": "1", "--ip 198.51.100.0/24": "13", "--not.ip 198.51.100.0/25 --not-user u-8": "3", "--traceId t-1 --target-type key": "1",
		"--details keyId=k-7": "1", "--details.keyId=k-70": "2", "--not.details.keyId k-7": "23", "--not.details keyId=k-70": "13", "--word ärger": "2",
		"--field subject.role=admin": "1", "--violations": "2", "--violations=false": "13", "--not.outcome denied --not.until 2026-01-02T03:00:02Z": "3",
	} {
		flags += " --service ingest"
		tail := s.command("tail --since 1h " + flags)
		for _, query := range []string{"query --asc ", "query --asc --archive slogtrail-data/archive "} {
			Equal(t, query+flags, strings.Join(Pluck(s.command(query+flags).exits(0).lines(), "seq"), ""), want)
		}
		tail.stdout.Await(t, `"seq":`+want[len(want)-1:])
		tail.stop()
		Equal(t, "tail "+flags, strings.Join(Pluck(tail.lines(), "seq"), ""), want)
	}
	tail := s.command("tail --since 1h --user nobody")
	Connect(t, s.natsURL()).Send(NewRun().Next(func(e *schema.Event) { e.Action = "audit.gap" }))
	tail.stdout.Await(t, "audit.gap")

	for command, want := range map[string]string{
		"query --since 2026-01-02 --until 2026-01-02": "give until 2026-01-03", "tail --since 2026-01-02 --until 2026-01-02": "no time between",
		"query --details keyId": "--details: expected a name", "tail --ip 10.0.0": "expected an address", "query --not.limit 1": "unknown flag",
	} {
		Contains(t, s.command(command).exits(2).stderr.String(), want)
	}
	Contains(t, s.command("query -o table --subject user7@example.com").exits(0).stderr.String(), "--user also a label")
	Contains(t, s.command("query -o excel").exits(0).stdout.String(), "\ufefftime,id,", "Ärger")
}

func TestARequestInSeveralReplicasLogsFollowsTheirClocks(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	for request, replicaKey := range map[string]string{"named": "hostname", "unnamed": "pid"} {
		for replica, seconds := range map[string][]int{"a": {2, 4}, "b": {1, 3}} {
			var log strings.Builder
			for _, second := range seconds {
				fmt.Fprintf(&log, `{"time":"2026-01-02T03:00:0%dZ","audit":true,"action":"auth.login","outcome":"ok","requestId":%q,%q:%q,"msg":"%[1]d"}`+"\n",
					second, request, replicaKey, replica)
			}
			s.write(replica+".log", log.String())
		}
		s.command("ingest a.log b.log").exits(0)
		s.caughtUp()
		Equal(t, request, Pluck(s.command("trace "+request).exits(0).lines(), "msg"), []string{"1", "2", "3", "4"})
		Contains(t, s.command("trace -o table "+request).exits(0).stdout.String(), "4 events on 2 replicas")
	}
}

// version1Index puts the first release's index in the data directory, with more events than it had.
func version1Index(s *site, events int) *sql.DB {
	path := s.path("slogtrail-data", "index.db")
	Check(s.t, os.Mkdir(s.path("slogtrail-data"), 0o700))
	Check(s.t, os.WriteFile(path, Must(os.ReadFile("testdata/v1/slogtrail-data/index.db")), 0o600))
	db := Must(sql.Open("sqlite", "file:"+path+"?_pragma=busy_timeout(60000)&_txlock=immediate"))
	s.t.Cleanup(func() { db.Close() })
	// Many words make each event slow to migrate, and quick to write here.
	Must(db.Exec(`WITH RECURSIVE k (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM k WHERE i < ?)
		INSERT INTO events (id, time, stored, action, outcome, service, violations, event)
		SELECT 'old-' || i, i * 1000000000, 1, 'auth.login', 'success', 'old', 0, '{"id":"old-' || i || '","time":"' || strftime('%FT%TZ', i, 'unixepoch') ||
			'","action":"auth.login","outcome":"success","service":"old","msg":"' || replace(?, '#', i) || '"}' FROM k`, events, manyWords()))
	return db
}

func manyWords() string {
	var words strings.Builder
	for i := range 300 {
		fmt.Fprintf(&words, "%dx#-", i)
	}
	return words.String()
}

func TestAnIndexOfTheFirstReleaseMigratesBesideTheOtherSinks(t *testing.T) {
	t.Parallel()
	const old, attempts = 3000, 3
	for range attempts {
		s := newSite(t, "", "sinks: [{name: archive, type: jsonl}, {name: index, type: index, retention: off}]")
		db := version1Index(s, old)
		s.begin().stderr.Await(t, "migrating the index")
		// The lock makes the migration take as long as the test likes.
		lock := Must(db.Begin())
		var left int
		Check(t, lock.QueryRow("SELECT old_n FROM slogtrail_coverage").Scan(&left))
		if left == 0 { // it came too late
			Check(t, lock.Rollback())
			continue
		}
		found := func(flags string) int { return len(s.command("query --limit 0 " + flags).exits(0).lines()) }
		s.awaitPage("/healthz", "ok")
		produce(t, s.natsURL(), "-n 3").exits(0)
		s.awaitArchived(issued, 3)
		Equal(t, "an old event, meanwhile", found("--service old --word 7x1"), 1)

		s.kill()
		Check(t, lock.Rollback())
		s.up().stderr.Await(t, "the index is migrated")
		s.caughtUp()
		Equal(t, "events", []int{found("--service old"), found("--service old --word 7x1"), found("--service api"), found("--service ingest")}, []int{old, 1, 3, 7})
		return
	}
	t.Fatal("the migration was always over before the test could hold it up")
}

// The index in testdata/v2 is never written anew. All but its last event are in a segment, so
// this fails if the terms that a filter asks for are no longer those that were stored.
func TestAnIndexOfVersion2StillAnswers(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "sinks: [{name: index, type: index, path: index.db, retention: off}]")
	s.write("index.db", string(Must(os.ReadFile("testdata/v2/index.db"))))
	s.up()
	Equal(t, "events", len(s.command("query --limit 0 --service ingest").exits(0).lines()), 261)
	everyKind := `--action api_key.* --outcome denied --replica-id web-2 --request-id r-1 --trace-id t-1 --workspace red --subject u-70 --user staff-9
		--session-id s-1 --target k-7 --target-type key --method PUT --path /keys/k-7 --route /keys/{id} --status 4xx --ip 2001:db8::/64
		--violations --details scopes=write --details scopes.before=read --field subject.label=Zoë --word`
	for _, word := range []string{"STRASSE", "東京", "keys/k-7"} {
		Equal(t, word, Pluck(s.command("query "+everyKind+" "+word).exits(0).lines(), "seq"), []string{"101"})
	}
}
