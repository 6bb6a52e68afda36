package e2e

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

// nanosPerSharedCall is the time that n calls take, shared among goroutines, divided by n.
func nanosPerSharedCall(goroutines, n int, log *slog.Logger, call func(*slog.Logger)) float64 {
	return float64(timed(func() {
		var callers sync.WaitGroup
		for range goroutines {
			callers.Go(func() {
				for range n / goroutines {
					call(log)
				}
			})
		}
		callers.Wait()
	}).Nanoseconds()) / float64(n)
}

// plainLog is the baseline of the spool: a JSONHandler that writes the same line to a file.
func plainLog(b *testing.B) *slog.Logger {
	file := Must(os.Create(filepath.Join(b.TempDir(), "log")))
	b.Cleanup(func() { _ = file.Close() })
	return sameLine(file)
}

// BenchmarkSpool is the cost of a log call. The publisher is idle meanwhile.
func BenchmarkSpool(b *testing.B) {
	const n, rounds = 64_000, 9
	server := startBroker(b)
	for _, next := range []string{"none", "json"} {
		for _, goroutines := range []int{1, 8, 64} {
			b.Run(fmt.Sprintf("next=%s/goroutines=%d", next, goroutines), func(b *testing.B) {
				s, g := newStream(b, server), &gate{}
				o := slogaudit.Options{URL: server.url, SpoolDir: b.TempDir(), NATSOptions: []nats.Option{nats.SetCustomDialer(g)}}
				if next == "json" {
					o.Next = slog.NewJSONHandler(io.Discard, nil)
				}
				h := newHandler(o)
				log := slog.New(h)
				report(b, testing.AllocsPerRun(99, func() { logTyped(log) }), "allocs/call")
				defer s.closeAndCount(h, 100+n*rounds)
				versus(b, rounds, "ns/call", func() float64 {
					g.set(false)
					pauseBetweenRounds()
					nanos := nanosPerSharedCall(goroutines, n, log, logTyped)
					g.set(true)
					Check(b, h.Flush(ctx))
					return nanos
				}, func() float64 {
					plain := plainLog(b)
					pauseBetweenRounds()
					return nanosPerSharedCall(goroutines, n, plain, logPlain)
				})
			})
		}
	}
}

// pacedCalls makes n calls at 10,000 a second, and returns how long each took.
func pacedCalls(n int, call func(i int)) []time.Duration {
	const rate = 10_000
	took, started := make([]time.Duration, n), time.Now()
	for i := range took {
		if i%10 == 0 {
			time.Sleep(time.Until(started.Add(time.Duration(i) * time.Second / rate)))
		}
		took[i] = timed(func() { call(i) })
	}
	return took
}

// BenchmarkLogCallAtASteadyRate has the publisher at work, as in production.
func BenchmarkLogCallAtASteadyRate(b *testing.B) {
	const n = 15_000
	server := startBroker(b)
	versus(b, 7, "p99-ns", func() float64 {
		s := newStream(b, server)
		h := newHandler(slogaudit.Options{URL: server.url, SpoolDir: b.TempDir()})
		defer s.closeAndCount(h, n)
		log := slog.New(h)
		return float64(percentile(pacedCalls(n, func(int) { logTyped(log) }), 99))
	}, func() float64 {
		log := plainLog(b)
		return float64(percentile(pacedCalls(n, func(int) { logPlain(log) }), 99))
	})
}

// BenchmarkSaturatedService has 64 clients ask as fast as a service answers. With the
// middleware each request makes one event, which goes through the spool to the stream.
func BenchmarkSaturatedService(b *testing.B) {
	const clients, n, rounds = 64, 32_000, 9
	server := startBroker(b)
	load := func(service http.Handler) (rate, p99 float64) {
		site := httptest.NewServer(service)
		defer site.Close()
		client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}
		defer client.CloseIdleConnections()
		ask := func() {
			response, err := client.Post(site.URL+"/keys", "", nil)
			if err != nil {
				b.Error(err)
				return
			}
			response.Body.Close()
		}
		took := make([]time.Duration, n)
		total := timed(func() {
			var asking sync.WaitGroup
			for part := range slices.Chunk(took, n/clients) {
				asking.Go(func() {
					for i := range part {
						part[i] = timed(ask)
					}
				})
			}
			asking.Wait()
		})
		return perSecond(n, total), float64(percentile(took, 99).Microseconds())
	}
	created := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusCreated) })

	var rates, p99s, bareRates, bareP99s []float64
	for range rounds {
		s := newStream(b, server)
		h := newHandler(slogaudit.Options{URL: server.url, SpoolDir: b.TempDir()})
		log := slog.New(h)
		audited := audithttp.Middleware(log, audithttp.Options{})
		rate, p99 := load(audited(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			log.InfoContext(r.Context(), "key issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: keyID}))
			created(w, r)
		})))
		s.closeAndCount(h, n)
		rates, p99s = append(rates, rate), append(p99s, p99)
		rate, p99 = load(created)
		bareRates, bareP99s = append(bareRates, rate), append(bareP99s, p99)
	}
	report(b, median(rates), "requests/s")
	report(b, median(p99s), "p99-µs")
	report(b, median(bareRates), "baseline-requests/s")
	report(b, median(bareP99s), "baseline-p99-µs")
}
