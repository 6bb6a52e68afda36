package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/slogaudit"
)

const issued = "api_key.create"

func TestProducerThatEndsWithoutClose(t *testing.T) {
	t.Parallel()
	s, spool := newSite(t, "", ""), t.TempDir()
	exited := produce(t, s.natsURL(), "-spool", spool, "-name exited -n 500 -end exit").exits(0)
	killed := produce(t, s.natsURL(), "-spool", spool, "-name killed -rate 5000")
	killed.stdout.Await(t, "killed-500\n")
	killed.kill()

	produce(t, s.up().natsURL(), "-spool", spool, "-n 0").exits(0)
	s.caughtUp()
	wantOnce(t, "the archive", labels(s.archived()), append(exited.lines(), killed.lines()...))
	Equal(t, "left in the spool", len(Must(os.ReadDir(spool))), 0)
}

func TestDamagedSpool(t *testing.T) {
	t.Parallel()
	s, spool := newSite(t, "", ""), t.TempDir()
	told := produce(t, s.natsURL(), "-spool", spool, "-n 10 -end exit").exits(0).lines()
	file := Must(filepath.Glob(spool + "/*/*.events"))[0]
	content := strings.Replace(string(Must(os.ReadFile(file))), "p-3", "p-X", 1)
	Check(t, os.WriteFile(file, []byte(content[:len(content)-20]), 0o600))

	produce(t, s.up().natsURL(), "-spool", spool, "-n 0").exits(0)
	gaps := s.awaitArchived("audit.gap", 2)
	Equal(t, "gaps", Pluck(gaps, "details.[reason,firstSeq,lastSeq]"), []string{`["spool_damaged",4,4]`, `["spool_damaged",10,10]`})
	Equal(t, "labels", labels(s.archived()), slices.Delete(told[:9], 3, 4))
	Contains(t, s.command(verifyArchive).exits(0).stdout.String(), "2 lost, explained by audit.gap")
}

func TestFullQueue(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "")
	p := produce(t, s.natsURL(), "-spool", t.TempDir(), "-n 1000 -max-queue 50000")
	p.stderr.Await(t, "logged all")
	s.up()
	kept := len(p.exits(0).lines())
	Equal(t, "the gap", Pluck(s.awaitArchived("audit.gap", 1), "details.[count,reason,firstSeq,lastSeq]"), []string{fmt.Sprintf(`[%d,"queue_full",%d,1000]`, 1000-kept, kept+1)})
	Equal(t, "labels", labels(s.archived()), p.lines())
	s.command(verifyArchive).exits(0)
}

func TestNATSFrozenThenKilled(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	s := newSite(t, b.url, "").up()
	p := produce(t, b.url, "-spool", t.TempDir(), "-rate 100")
	s.awaitArchived(issued, 1)
	b.signal(syscall.SIGSTOP) // its socket still accepts connections
	frozenFor := timed(func() { p.stderr.Await(t, "events wait") })
	b.kill()
	s.awaitPage("/readyz", "unreachable")
	s.awaitPage("/healthz", "ok")
	b.up()
	p.stderr.Await(t, "recovered")
	p.stop()
	s.caughtUp()
	wantOnce(t, "the archive", labels(s.archived()), p.lines())
	Equal(t, "reports", []int{p.stderr.Count("events wait"), p.stderr.Count("recovered")}, []int{1, 1})
	// Calls take a hundredth of that time. TestNoCallWaitsForAFrozenServer shows that none of it is waiting.
	if inCalls := p.timeInCalls(); inCalls > frozenFor/3 {
		t.Errorf("log calls took %s, with NATS frozen for %s", inCalls, frozenFor)
	}
}

// timeInCalls returns how long the log calls of a producer that has ended took in all.
func (p *process) timeInCalls() time.Duration {
	_, rest, _ := strings.Cut(p.stderr.String(), "time in log calls: ")
	return Must(time.ParseDuration(Lines(rest)[0]))
}

func TestTheSpoolsDiskStalls(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	p := produce(t, s.natsURL(), "-spool", t.TempDir(), "-rate 200 -stall 1h")
	s.awaitArchived(issued, 1)
	p.signal(syscall.SIGHUP)
	p.stderr.Await(t, "is stalled")
	s.awaitArchived(issued, len(p.lines())+200) // from memory
	p.kill()
	wantOnce(t, "the archive", labels(s.archived()), p.lines())
}

func TestManyDeadRunsNeedFewDescriptors(t *testing.T) {
	t.Parallel()
	b, spool := startBroker(t), t.TempDir()
	client := Connect(t, b.url).CreateAudit()
	down := FreeAddr(t)
	expired, cancel := context.WithCancel(ctx)
	cancel()
	const runs = 200
	for range runs {
		job := newHandler(slogaudit.Options{URL: down, SpoolDir: spool})
		logTyped(slog.New(job))
		_ = job.Close(expired) // it says that the event stays
	}
	Eventually(t, "the last job has let go of its run, and all are delivered", func() bool {
		limited := launch{}.start(t, "sh", "-c", `ulimit -n 48 && exec "$@"`, "sh", binary("producer"), "-nats", b.url, "-spool", spool, "-n", "0")
		Lacks(t, limited.exits(0).stderr.String(), "too many open files")
		return len(Must(os.ReadDir(spool))) == 0
	})
	Equal(t, "events", len(client.Stored("AUDIT")), runs)
}

func TestResendAfterTheDuplicateWindow(t *testing.T) {
	t.Parallel()
	b, spool := startBroker(t), t.TempDir()
	client := Connect(t, b.url).CreateAudit(func(c *jetstream.StreamConfig) { c.Duplicates = 100 * time.Millisecond })
	s := newSite(t, b.url, "")
	told := produce(t, FreeAddr(t), "-spool", spool, "-n 100 -end exit").exits(0).lines()
	// Each copy of the spool is one whose events were stored while their acknowledgements were lost.
	sendAgain := func() {
		before := len(client.Stored("AUDIT"))
		Eventually(t, "the window has passed, and the stream takes the same ids again", func() bool {
			again := t.TempDir()
			Check(t, os.CopyFS(again, os.DirFS(spool)))
			produce(t, b.url, "-spool", again, "-n 0").exits(0)
			return len(client.Stored("AUDIT")) >= before+100
		})
		s.caughtUp()
	}
	s.up()
	sendAgain()
	sendAgain()
	s.kill()
	s.up()
	sendAgain()
	s.stop()
	s.up()
	sendAgain()
	Equal(t, "archive", labels(s.archived()), told)
	Equal(t, "index", labels(s.indexed()), told)
}

func TestLiveFileMovedAway(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "").up()
	s.awaitArchived("server.start_no_auth", 1)
	s.caughtUp()
	live := Must(filepath.Glob(s.path("slogtrail-data/archive/*.jsonl")))[0]
	Check(t, os.Rename(live, s.path("moved")))
	told := produce(t, s.natsURL(), "-n 3").exits(0).lines()
	Equal(t, "the finding", Pluck(s.awaitArchived("audit.integrity", 1), "details.[reason,file]"), []string{`["file_moved_or_deleted","` + filepath.Base(live) + `"]`})
	Equal(t, "labels", labels(s.awaitArchived(issued, 3)), told)
	s.awaitPage("/metrics", `slogtrail_archive_integrity_faults_total{sink="archive"} 1`)
	Contains(t, s.command(verifyArchive).exits(1).stdout.String(), "missing", filepath.Base(live))
}

func TestTwoShippersOnOneArchive(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	config := fmt.Sprintf("sinks: [{name: archive, type: jsonl, dir: %q}]", t.TempDir())
	first := newSite(t, b.url, config).up()
	Contains(t, newSite(t, b.url, config).begin().exits(1).stderr.String(), "locked by another process")

	// Another archive under the same name is refused too, until it is told to replace the first.
	first.stop()
	other := newSite(t, b.url, "")
	Contains(t, other.begin().exits(1).stderr.String(), "belongs to another archive", "--replace")
	other.up("--replace", "archive")
}

func TestAStandbyTakesOverAWebhook(t *testing.T) {
	t.Parallel()
	b, h := startBroker(t), newHook(t)
	config := fmt.Sprintf("sinks: [{name: hook, type: webhook, url: %q}]", h.url)
	active := newSite(t, b.url, config).up()
	standby := newSite(t, b.url, config).up()
	standby.awaitPage("/metrics", `slogtrail_sink_standby{sink="hook"} 1`)
	p := produce(t, b.url, "-rate 200")
	Eventually(t, "events arrive", func() bool { return len(h.got()) > 100 })
	wantOnce(t, "the receiver, while one is active,", labels(h.got()), nil)

	active.kill()
	died := time.Now()
	standby.awaitPage("/metrics", `slogtrail_sink_standby{sink="hook"} 0`)
	if took := time.Since(died); took > 30*time.Second {
		t.Errorf("the takeover took %s", took)
	}
	p.stop()
	standby.caughtUp()
	wantOnce(t, "the receiver", distinct(labels(h.got())), p.lines())
}

func TestInteropSeveralShippersServeOnePostgreSQLIndex(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	config := fmt.Sprintf("sinks: [{name: search, type: index, url: %q}]", Postgres(t)())
	first, second := newSite(t, b.url, config).up(), newSite(t, b.url, config).up()
	told := produce(t, b.url, "-name early -n 5").exits(0).lines()
	first.caughtUp()
	Equal(t, "through the standby", labels(second.indexed()), told)
	first.stop()
	told = append(told, produce(t, b.url, "-name late -n 5").exits(0).lines()...)
	second.caughtUp()
	Equal(t, "after the takeover", labels(second.indexed()), told)
}
