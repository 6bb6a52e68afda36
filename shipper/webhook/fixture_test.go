package webhook_test

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

var ctx = context.Background()

type request struct {
	*http.Request
	body string
}

// receiver is a mock that keeps the requests it gets.
type receiver struct {
	*httptest.Server
	mu       sync.Mutex
	requests []request
}

func newReceiver(t *testing.T, answer func(http.ResponseWriter, request)) *receiver {
	rc := &receiver{}
	rc.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		rc.mu.Lock()
		defer rc.mu.Unlock()
		rc.requests = append(rc.requests, request{r, string(body)})
		answer(w, request{r, string(body)})
	}))
	t.Cleanup(rc.Close)
	return rc
}

func (rc *receiver) got() []request {
	rc.mu.Lock()
	defer rc.mu.Unlock()
	return slices.Clone(rc.requests)
}

func replying(status int, body string, header ...string) func(http.ResponseWriter, request) {
	return func(w http.ResponseWriter, _ request) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func batch(events ...string) *shipper.Batch {
	b := &shipper.Batch{}
	for _, e := range events {
		b.Events = append(b.Events, Must(shipper.ParseEvent([]byte(e))))
	}
	return b
}

func newSink(t *testing.T, o webhook.Options) *webhook.Sink {
	s := Must(webhook.New(o))
	t.Cleanup(func() { s.Close() })
	return s
}

// shipping is a real shipper, which has the last word on what a reply leads to.
type shipping struct {
	*shipper.Shipper
	client *Client
	log    Log
}

// ship publishes events with the given messages, as one batch, and ships them.
func ship(t *testing.T, o webhook.Options, messages ...string) *shipping {
	s := &shipping{client: Connect(t, NewNATS(t).Start().URL).CreateAudit()}
	run := NewRun()
	for _, msg := range messages {
		s.client.Send(run.Next(Msg(msg)))
	}
	s.Shipper = Must(shipper.New(s.client.Conn(), shipper.Options{Log: slog.New(slog.NewTextHandler(&s.log, nil))}))
	route := shipper.Route{Name: "siem", Sink: newSink(t, o), Limits: shipper.Limits{Events: len(messages), Wait: Patience}}
	running, stop := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() { _ = s.Run(running, route) })
	t.Cleanup(func() {
		stop()
		wg.Wait()
	})
	Eventually(t, "the shipper is ready", s.Ready)
	return s
}

// finished waits until n events are delivered or set aside, and returns the messages of the latter.
func (s *shipping) finished(t *testing.T, n uint64) (dead []string) {
	t.Helper()
	Eventually(t, "the events are delivered or set aside", func() bool { return s.Stats()[0].Delivered+s.Stats()[0].DeadLettered >= n })
	for d, err := range s.DeadLetters(ctx, "") {
		Check(t, err)
		dead = append(dead, gjson.GetBytes(d.Body, "msg").Str+": "+d.Reason)
	}
	return dead
}

// messages returns the messages of the events in a body of lines.
func messages(body string) (all []string) {
	for line := range strings.Lines(body) {
		if msg := gjson.Get(line, "[msg,event.msg].0"); msg.Exists() {
			all = append(all, msg.Str)
		}
	}
	return all
}
