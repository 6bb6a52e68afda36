package e2e

import (
	"testing"

	"golang.org/x/sys/unix"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// limitFiles makes the kernel refuse a process's writes beyond a size, as a full disk does.
func limitFiles(t *testing.T, p *process, bytes uint64) {
	Check(t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
}

func TestTheArchivesDiskFills(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	s := newSite(t, b.url, "sinks: [{name: archive, type: jsonl}]").up()
	limitFiles(t, s.process, 100)
	told := produce(t, b.url, "-n 200").exits(0).lines()
	s.stderr.Await(t, "file too large")
	Equal(t, "acknowledged", Must(Connect(t, b.url).Consumer(ctx, "AUDIT", "archive")).CachedInfo().AckFloor.Stream, 0)

	limitFiles(t, s.process, unix.RLIM_INFINITY)
	s.caughtUp()
	Equal(t, "archive", Pluck(s.archived(), "details.keyId"), told)
	s.command(verifyArchive).exits(0)
}

func TestTheSpoolsDiskFills(t *testing.T) {
	t.Parallel()
	s := newSite(t, "", "")
	p := produce(t, s.natsURL(), "-spool", t.TempDir(), "-rate 500 -max-queue 500000 -pause")
	p.stderr.Await(t, "paused")
	limitFiles(t, p, 10_000)
	p.signal(unix.SIGHUP)
	p.stderr.Await(t, "events wait in memory")
	p.stderr.Await(t, "queue is full")
	s.up().awaitArchived("audit.gap", 1)
	p.stop()
	s.caughtUp()
	Equal(t, "labels", labels(s.archived()), p.lines())
	Contains(t, s.command(verifyArchive).exits(0).stdout.String(), "explained by audit.gap")
}
