package e2e

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/index"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

var quiet = slog.New(slog.DiscardHandler)

const batchEvents = 2000 // the shipper's default, which the baselines use too

// bareLoop reads, appends, syncs and acknowledges.
func bareLoop(s stream, n int) float64 {
	file := Must(os.Create(filepath.Join(s.b.TempDir(), "events")))
	defer os.Remove(file.Name())
	defer file.Close()
	out, done, seen := bufio.NewWriterSize(file, 1<<20), make(chan struct{}), 0
	return perSecond(n, timed(func() {
		consumer := Must(s.CreateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: NewRun().ID, AckPolicy: jetstream.AckAllPolicy, MaxAckPending: -1}))
		reading := Must(consumer.Consume(func(msg jetstream.Msg) {
			Must(out.Write(append(msg.Data(), '\n')))
			seen++
			if seen%batchEvents == 0 || seen == n {
				Check(s.b, errors.Join(out.Flush(), file.Sync(), msg.Ack()))
			}
			if seen == n {
				close(done)
			}
		}, jetstream.PullMaxMessages(4*batchEvents)))
		defer reading.Stop()
		<-done
	}))
}

// shipRate runs the shipper until its one sink has the whole backlog.
func shipRate(s stream, n int, sink shipper.Sink) float64 {
	engine := Must(shipper.New(s.Conn(), shipper.Options{Log: quiet}))
	running, stop := context.WithCancel(ctx)
	done := make(chan error)
	took := timed(func() {
		go func() { done <- engine.Run(running, shipper.Route{Name: NewRun().ID, Sink: sink}) }()
		for stats := engine.Stats(); len(stats) == 0 || stats[0].Delivered < uint64(n); stats = engine.Stats() {
			time.Sleep(2 * time.Millisecond)
		}
	})
	stop()
	Check(s.b, <-done)
	return perSecond(n, took)
}

func BenchmarkBacklog(b *testing.B) {
	const n = 300_000
	server := startBroker(b)
	s := newStream(b, server).fill(server.url, n)
	bare := func() float64 { return bareLoop(s, n) }
	b.Run("archive", func(b *testing.B) {
		versus(b, 5, "events/s", func() float64 {
			dir, rate := archiveOf(s, n)
			defer os.RemoveAll(dir)
			verifyAll(b, dir, n)
			return rate
		}, bare)
	})
	b.Run("webhook", func(b *testing.B) {
		versus(b, 5, "events/s", func() float64 {
			var lines atomic.Int64
			receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				Must(io.Copy(lineCounter{&lines}, r.Body))
			}))
			defer receiver.Close()
			rate := shipRate(s, n, Must(webhook.New(webhook.Options{URL: receiver.URL})))
			Equal(b, "events received", lines.Load(), n)
			return rate
		}, bare)
	})
	b.Run("index", func(b *testing.B) {
		const n = 100_000
		s := newStream(b, server).fill(server.url, n)
		events := s.Stored("AUDIT")
		versus(b, 3, "events/s", func() float64 {
			x := Must(indexdb.Open(indexdb.Options{Path: filepath.Join(b.TempDir(), "index.db")}))
			defer x.Close()
			rate := shipRate(s, n, x)
			Equal(b, "events indexed", Must(x.Stats(ctx, search.Filter{}, 0)).Total, n)
			return rate
		}, func() float64 { return bareInserts(b, events) })
	})
}

type lineCounter struct{ lines *atomic.Int64 }

func (c lineCounter) Write(b []byte) (int, error) {
	c.lines.Add(int64(bytes.Count(b, []byte("\n"))))
	return len(b), nil
}

func archiveOf(s stream, n int) (dir string, rate float64) {
	dir = filepath.Join(s.b.TempDir(), "archive")
	archive := Must(jsonl.Open(jsonl.Options{Dir: dir, Log: quiet}))
	defer archive.Close()
	return dir, shipRate(s, n, archive)
}

func verifyAll(b *testing.B, dir string, n int) {
	r := Must(verify.Archive(ctx, dir, verify.Options{Keys: Must(seal.LoadPublicKeys(dir + ".pub"))}))
	Equal(b, "verified", []any{r.OK, r.Events, r.Sources[0].Events}, []any{true, int64(n), uint64(n)})
}

// bareInserts fills the events table alone, with the same settings, from values that are ready.
func bareInserts(b *testing.B, events []string) float64 {
	path := filepath.Join(b.TempDir(), "index.db")
	Check(b, Must(index.Open(index.Options{Path: path})).Close())
	db := Must(sql.Open("sqlite", "file:"+path+"?_pragma=synchronous(full)&_pragma=cache_size(-8192)&_pragma=wal_autocheckpoint(8192)"))
	defer db.Close()
	const insertion = `INSERT INTO events (id, time, stored, request_id, subject_id, workspace_id, action, resource, replica_id, service, outcome,
		violations, event) VALUES (?, ?, ?, ?, ?, ?, ?, 'api_key', ?, ?, ?, 0, ?)`
	var rows [][]any
	for _, event := range events {
		e, r := Must(shipper.ParseEvent([]byte(event))), search.RowOf(event)
		rows = append(rows, []any{
			e.ID, e.Time.UnixNano(), e.Time.UnixNano(), r.RequestID, r.SubjectID, r.WorkspaceID, r.Action, r.ReplicaID, r.Service, r.Outcome, event,
		})
	}
	return perSecond(len(rows), timed(func() {
		for batch := range slices.Chunk(rows, batchEvents) {
			tx := Must(db.Begin())
			insert := Must(tx.Prepare(insertion))
			for _, row := range batch {
				Must(insert.Exec(row...))
			}
			Check(b, errors.Join(insert.Close(), tx.Commit())) //nolint:sqlclosecheck // closed here
		}
	}))
}

func BenchmarkVerify(b *testing.B) {
	const n = 500_000
	server := startBroker(b)
	dir, _ := archiveOf(newStream(b, server).fill(server.url, n), n)
	verifyVersusHashing(b, dir, n)
}

func verifyVersusHashing(b *testing.B, dir string, n int) {
	buf := make([]byte, 256<<10)
	versus(b, 7, "ms", func() float64 { return timed(func() { verifyAll(b, dir, n) }).Seconds() * 1000 }, func() float64 {
		return timed(func() {
			for _, path := range Must(filepath.Glob(dir + "/audit-*")) {
				f := Must(os.Open(path))
				Must(io.CopyBuffer(sha256.New(), struct{ io.Reader }{f}, buf))
				f.Close()
			}
		}).Seconds() * 1000
	})
}

// peakMiB reads a process's peak resident memory, which only Linux tells this way.
func peakMiB(b *testing.B, p *process) float64 {
	peak := peakSoFar(p)
	if peak == 0 {
		b.Skip("no /proc")
	}
	return peak
}

// peakSoFar is peakMiB that returns 0 if it cannot tell, as of a process that has ended.
func peakSoFar(p *process) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)
	if match == nil {
		return 0
	}
	return Must(strconv.ParseFloat(string(match[1]), 64)) / 1024
}

func diskBytes(dir string) (total float64) {
	_ = filepath.WalkDir(dir, func(_ string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			total += float64(Must(e.Info()).Size())
		}
		return err
	})
	return total
}

func BenchmarkShipperMemory(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(benchName(n), func(b *testing.B) {
			server := startBroker(b)
			newStream(b, server).fill(server.url, n)
			s := newSite(b, server.url, "sinks: [{name: archive, type: jsonl}]").up()
			s.caughtUp()
			report(b, peakMiB(b, s.process), "peak-MiB")
			verifyAll(b, s.path("slogtrail-data/archive"), n)
			report(b, diskBytes(s.path("slogtrail-data/archive"))/float64(n), "archive-B/event")
			report(b, diskBytes(server.dir)/float64(n), "stream-B/event")
		})
	}
}
