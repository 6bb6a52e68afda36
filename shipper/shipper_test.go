package shipper_test

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// sink keeps what it accepts. Its rule, if set, runs first and can fail or refuse.
type sink struct {
	mu      sync.Mutex
	events  []string
	batches []int
	rule    func(context.Context, *shipper.Batch) error
	refuses func(event string) bool
	end     shipper.Position
}

func (s *sink) Write(ctx context.Context, b *shipper.Batch) error {
	if s.rule != nil {
		if err := s.rule(ctx, b); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, e := range b.Events {
		if s.refuses != nil && s.refuses(string(e.JSON)) {
			b.Refuse(i, "400 too odd")
		} else {
			s.events = append(s.events, string(e.JSON))
		}
	}
	s.batches, s.end = append(s.batches, len(b.Events)), b.End
	return nil
}

func (s *sink) got() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

func (s *sink) await(t *testing.T, want ...string) {
	t.Helper()
	Eventually(t, "the sink has its events", func() bool { return len(s.got()) >= len(want) })
	Equal(t, "events", s.got(), want)
}

type store struct {
	sink
	identity string
}

func (s *store) Checkpoint(context.Context) (shipper.Checkpoint, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return shipper.Checkpoint{Identity: s.identity, Position: s.end}, nil
}

type running struct {
	*shipper.Shipper
	log, audit Log
	done       chan error
	stop       func() error
}

func start(t *testing.T, url string, routes ...shipper.Route) *running {
	return begin(t, url, shipper.Options{}, routes...).ready(t)
}

// begin runs a shipper that may never become ready.
func begin(t *testing.T, url string, o shipper.Options, routes ...shipper.Route) *running {
	r := &running{done: make(chan error, 1)}
	o.Log, o.Audit = slog.New(slog.NewTextHandler(&r.log, nil)), slog.New(slog.NewJSONHandler(&r.audit, nil))
	r.Shipper = Must(shipper.New(Connect(t, url).Conn(), o))
	ctx, cancel := context.WithCancel(context.Background())
	go func() { r.done <- r.Run(ctx, routes...) }()
	r.stop = sync.OnceValue(func() error {
		cancel()
		return <-r.done
	})
	t.Cleanup(func() { _ = r.stop() })
	return r
}

func (r *running) ready(t *testing.T) *running {
	t.Helper()
	Eventually(t, "the shipper is ready", func() bool { return r.Ready() || len(r.done) > 0 })
	return r
}

func (r *running) gaps() []string { return Pluck(Lines(r.audit.String()), "details") }

func setUp(t *testing.T) (*Broker, *Client, *Run) {
	t.Parallel()
	server := NewNATS(t).Start()
	return server, Connect(t, server.URL), NewRun()
}

var ctx = context.Background()

func TestCreatesTheStreamButNeverAltersOne(t *testing.T) {
	server, client, _ := setUp(t)
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}})
	c := Must(client.Stream(ctx, "AUDIT")).CachedInfo().Config
	if c.Storage != jetstream.FileStorage || c.Discard != jetstream.DiscardNew || c.MaxAge != 30*24*time.Hour || !c.DenyDelete || !c.DenyPurge || !c.AllowAtomicPublish {
		t.Errorf("stream: %+v", c)
	}
	Check(t, r.stop())
	Equal(t, "log", r.log.String(), "")

	Check(t, client.DeleteStream(ctx, "AUDIT"))
	client.CreateAudit(func(c *jetstream.StreamConfig) {
		c.Storage, c.Discard, c.MaxMsgs = jetstream.MemoryStorage, jetstream.DiscardOld, 5
	})
	Contains(t, start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}}).log.String(), "memory storage", "discard old", "purges are allowed")
	Equal(t, "limit", Must(client.Stream(ctx, "AUDIT")).CachedInfo().Config.MaxMsgs, 5)
}

func TestBatchesEndByCountBytesOrTime(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(6)
	client.CreateAudit().Send(events...)
	byCount, byBytes, byTime := &sink{}, &sink{}, &sink{}
	start(t, server.URL,
		shipper.Route{Name: "count", Sink: byCount, Limits: shipper.Limits{Events: 3, Wait: time.Hour}},
		shipper.Route{Name: "bytes", Sink: byBytes, Limits: shipper.Limits{Bytes: len(events[0]) + 1, Wait: time.Hour}},
		shipper.Route{Name: "time", Sink: byTime, Limits: shipper.Limits{Events: 100}})
	for _, s := range []*sink{byCount, byBytes, byTime} {
		s.await(t, events...)
	}
	Equal(t, "batches", [][]int{byCount.batches, byBytes.batches}, [][]int{{3, 3}, {2, 2, 2}})
}

func TestFiltersAndPayloads(t *testing.T) {
	server, client, run := setUp(t)
	wanted := func(e *schema.Event) { e.Outcome, e.WorkspaceID = schema.Denied, "w" }
	captured := run.Next(wanted, func(e *schema.Event) { e.Payload = &schema.Payload{Request: &schema.Message{Body: "b"}} })
	stripped := strings.Replace(captured, `,"payload":{"request":{"body":"b"}}`, "", 1)
	gap := run.Next(func(e *schema.Event) { e.Action, e.Service = "audit.gap", "other" })
	client.CreateAudit().Send(captured,
		run.Next(wanted, func(e *schema.Event) { e.Service = "other" }),
		run.Next(wanted, func(e *schema.Event) { e.Action = "author.create" }),
		run.Next(wanted, func(e *schema.Event) { e.Outcome = schema.Success }),
		run.Next(wanted, func(e *schema.Event) { e.WorkspaceID = "" }), gap)
	filter := shipper.Filter{Services: []string{"api"}, Actions: []string{"kb.*", "auth.*"}, Outcomes: []schema.Outcome{schema.Denied}, Workspaces: []string{"w"}}
	plain, asking, keeping := &sink{}, &sink{}, &store{}
	start(t, server.URL, shipper.Route{Name: "a", Sink: plain, Filter: filter},
		shipper.Route{Name: "b", Sink: asking, Filter: filter, Payload: true}, shipper.Route{Name: "c", Sink: keeping, Filter: filter})
	plain.await(t, stripped, gap)
	asking.await(t, captured, gap)
	keeping.await(t, captured, gap)
}

func TestAcknowledgesOnlyAfterTheSinkHasIt(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(3)
	client.CreateAudit().Send(events...)
	var healthy atomic.Bool
	s := &sink{rule: func(context.Context, *shipper.Batch) error {
		if !healthy.Load() {
			return errors.New("503")
		}
		return nil
	}}
	floor := func() uint64 { return Must(client.Consumer(ctx, "AUDIT", "siem")).CachedInfo().AckFloor.Stream }
	r := start(t, server.URL, shipper.Route{Name: "siem", Sink: s})
	Eventually(t, "it has failed twice", func() bool { return r.Stats()[0].Failures >= 2 })
	status := Must(r.Status(ctx)).Sinks[0]
	if floor() != 0 || !r.Ready() || !status.Stuck || status.Backlog != 3 || status.Error != "503" || status.OldestAgeSeconds <= 0 {
		t.Errorf("floor %d, ready %v, status %+v", floor(), r.Ready(), status)
	}
	healthy.Store(true)
	s.await(t, events...)
	Eventually(t, "it is acknowledged", func() bool { return floor() == 3 })
	Equal(t, "status", Must(r.Status(ctx)).Sinks, []shipper.SinkStatus{{Name: "siem"}})
	Equal(t, "reports", []int{r.log.Count("delivery fails"), r.log.Count("delivery recovered")}, []int{1, 1})
}

func TestHonoursRetryAfter(t *testing.T) {
	server, client, run := setUp(t)
	var calls []time.Time
	s := &sink{rule: func(context.Context, *shipper.Batch) error {
		calls = append(calls, time.Now())
		if len(calls) == 1 {
			return shipper.RetryAfter(errors.New("429"), 1500*time.Millisecond)
		}
		return nil
	}}
	event := run.Next()
	client.CreateAudit().Send(event)
	start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	s.await(t, event)
	if calls[1].Sub(calls[0]) < 1500*time.Millisecond {
		t.Errorf("tried again after %s", calls[1].Sub(calls[0]))
	}
}

func TestASinkThatHangsOrPanicsDelaysNoOther(t *testing.T) {
	server, client, run := setUp(t)
	release := make(chan struct{})
	defer close(release)
	events := run.Many(300, Msg(strings.Repeat("x", 100_000)))
	healthy := &sink{}
	r := start(t, server.URL, shipper.Route{Name: "healthy", Sink: healthy},
		shipper.Route{Name: "hangs", Sink: &sink{rule: func(context.Context, *shipper.Batch) error { <-release; return nil }}},
		shipper.Route{Name: "panics", Sink: &sink{rule: func(context.Context, *shipper.Batch) error { panic("boom") }}})
	client.Send(events...)
	Eventually(t, "the healthy sink has all", func() bool { return len(healthy.got()) == len(events) })
	r.log.Await(t, "the sink panicked: boom")
	// Two batches and the prefetch are all that a stuck sink holds.
	if held := Must(client.Consumer(ctx, "AUDIT", "hangs")).CachedInfo().NumAckPending; held*100_000 > 10<<20 {
		t.Errorf("the stuck sink holds %d events", held)
	}
	Check(t, r.stop())
}

func TestWhatOtherToolsPublish(t *testing.T) {
	server, client, run := setUp(t)
	s := &sink{}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	event := run.Next()
	notEvents := []string{
		"hello", "", `[1]`, `{"id":"1"}`, event + event, strings.Replace(event, "signed", "\xff", 1),
		strings.Replace(event, `"service":"api"`, `"service":"billing"`, 1),
		strings.Replace(event, `"msg"`, `"s\u0065rvice":"billing","msg"`, 1),
		strings.Replace(event, `"signed in"`, strings.Repeat("[", 100)+strings.Repeat("]", 100), 1),
	}
	for _, text := range notEvents {
		client.SendTo("audit.api.success.auth.login", text)
	}
	newer := `{"v":2,"id":"x","time":"2030-01-01T00:00:00+01:00","action":"warp.engage","outcome":"pending","service":"api","novel": [1.0, 2e3]}`
	client.SendTo("audit.api.success.auth.login", "\n"+strings.ReplaceAll(event, `,"`, ",\r\n  \"")+"\n")
	client.Send(newer)
	s.await(t, event, newer)

	var bodies []string
	for d, err := range r.DeadLetters(ctx, "") {
		Check(t, err)
		bodies = append(bodies, string(d.Body))
		if d.Sink != "s" || d.Reason == "" || d.Position.Seq != uint64(len(bodies)) {
			t.Errorf("dead letter: %+v", d)
		}
	}
	Equal(t, "dead letters", bodies, notEvents)
}

func TestARefusedEventIsSetAsideOnlyWhenOthersAreAccepted(t *testing.T) {
	server, client, run := setUp(t)
	var refuseAll, refusePoison atomic.Bool
	refuseAll.Store(true)
	refusePoison.Store(true)
	s := &sink{refuses: func(e string) bool { return refuseAll.Load() || refusePoison.Load() && strings.Contains(e, "poison") }}
	route := shipper.Route{Name: "s", Sink: s, Limits: shipper.Limits{Events: 1}}
	r := start(t, server.URL, route)
	poison, good := run.Next(Msg("poison")), run.Next()
	client.Send(poison, good)
	Eventually(t, "it has failed twice", func() bool { return r.Stats()[0].Failures >= 2 })
	Equal(t, "dead letters of a receiver that refuses all", client.Stored("AUDIT_DEAD"), nil)
	Contains(t, r.log.String(), "refuses every event", "400 too odd")

	refuseAll.Store(false)
	Eventually(t, "it is set aside", func() bool { return r.Stats()[0].DeadLettered == 1 })
	// With no newer event to tell by, one that was accepted before is sent again.
	last := run.Next(Msg("poison"))
	client.Send(last)
	Eventually(t, "the last is set aside", func() bool { return r.Stats()[0].DeadLettered == 2 })
	Equal(t, "dead letters", client.Stored("AUDIT_DEAD"), []string{poison, last})

	for d, err := range r.DeadLetters(ctx, "s") {
		Check(t, err)
		refusePoison.Store(true)
		Fails(t, r.Retry(ctx, route, d), "400 too odd")
		refusePoison.Store(false)
		Check(t, r.Retry(ctx, route, d))
	}
	s.await(t, good, good, poison, last)
	Equal(t, "dead letters after the retry", Must(r.Status(ctx)).Sinks[0].DeadLetters, 0)
}

func TestDiscardsAreCountedAndRecorded(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit().Send(run.Many(3)...)
	r := start(t, server.URL, shipper.Route{Name: "s", Limits: shipper.Limits{Events: 3, Wait: time.Hour}, Sink: &sink{
		rule: func(_ context.Context, b *shipper.Batch) error { b.Discarded(2, "too old"); return nil },
	}})
	r.audit.Await(t, "too old")
	Equal(t, "gaps", r.gaps(), []string{`{"count":2,"reason":"receiver_discarded","sink":"s","firstStreamSeq":1,"lastStreamSeq":3}`})
	Equal(t, "discarded", r.Stats()[0].Discarded, 2)
}

func TestReplayAndFollowMoveNoConsumer(t *testing.T) {
	server, client, run := setUp(t)
	early, late, later := run.Next(), run.Next(), run.Next()
	client.CreateAudit().Send(early, late)
	since := Must(Must(client.Stream(ctx, "AUDIT")).GetMsg(ctx, 2)).Time
	s, replayed, followed := Must(shipper.New(Connect(t, server.URL).Conn(), shipper.Options{})), &sink{}, &sink{}
	Equal(t, "replayed", Must(s.Replay(ctx, shipper.Route{Name: "s", Sink: replayed}, since)), 1)
	replayed.await(t, late)
	Equal(t, "replayed from the future", Must(s.Replay(ctx, shipper.Route{Name: "s", Sink: replayed}, since.Add(time.Hour))), 0)

	following, stop := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() { Check(t, s.Follow(following, shipper.Route{Name: "s", Sink: followed}, since.Add(-time.Hour))) })
	client.Send(later)
	followed.await(t, early, late, later)
	stop()
	wg.Wait()
	_, err := client.Consumer(ctx, "AUDIT", "s")
	Fails(t, err, "not found")
}

func TestRunRefusesBadRoutes(t *testing.T) {
	_, client, _ := setUp(t)
	s := Must(shipper.New(client.Conn(), shipper.Options{}))
	Fails(t, s.Run(ctx, shipper.Route{Name: "a.b", Filter: shipper.Filter{Actions: []string{"Auth"}, Outcomes: []schema.Outcome{"ok"}}}), "a.b", "Auth", `"ok"`, "no Sink")
	Fails(t, s.Run(ctx, shipper.Route{Name: "a", Sink: &sink{}}, shipper.Route{Name: "a", Sink: &sink{}}), "two sinks")
}
