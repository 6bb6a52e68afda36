package shipper_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestSinksComeAndGoWithoutDisturbingOthers(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(3)
	steady, first, second := &sink{}, &sink{}, &sink{}
	r := start(t, server.URL, shipper.Route{Name: "steady", Sink: steady})
	created := func() time.Time { return Must(client.Consumer(ctx, "AUDIT", "steady")).CachedInfo().Created }
	before := created()
	client.Send(events[0])

	Check(t, r.Add(ctx, shipper.Route{Name: "s", Sink: first}))
	first.await(t, events[0])
	Fails(t, r.Add(ctx, shipper.Route{Name: "s", Sink: second}), "two sinks")
	Check(t, r.Remove(ctx, "s"))
	Fails(t, r.Remove(ctx, "s"), "no sink")
	client.Send(events[1:]...)
	Check(t, r.Add(ctx, shipper.Route{Name: "s", Sink: second}))
	second.await(t, events[1:]...)
	first.await(t, events[0])
	steady.await(t, events...)
	Equal(t, "the steady sink's consumer", created(), before)
	Check(t, r.stop())
	Equal(t, "delivered", r.Stats()[1].Delivered, 3)
	Fails(t, r.Add(ctx, shipper.Route{Name: "late", Sink: second}), "ended")
}

func TestStartNowSkipsOnlyWhatWasThereAtFirst(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(4)
		client.CreateAudit().Send(events[:2]...)
		route.StartNow = true
		Check(t, start(t, server.URL, route).stop())
		client.Send(events[2:]...)
		r := start(t, server.URL, route)
		s.await(t, events[2:]...)
		Equal(t, "gaps", r.gaps(), nil)
	})
}

func TestMovingToAnotherServer(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		// The new stream is the older one, and has an event from before the move.
		next := NewNATS(t).Start()
		early := NewRun().Next()
		nextClient := Connect(t, next.URL).CreateAudit()
		nextClient.Send(early)

		events := run.Many(3)
		behind, up := flaky()
		routes := []shipper.Route{route, {Name: "behind", Sink: behind, StartNow: true}}
		r := start(t, server.URL, routes...)
		client.Send(events[:2]...)
		s.await(t, events[:2]...)
		Check(t, r.stop())

		pasts := Must(r.Pasts(ctx))
		for i := range routes {
			routes[i].Past = new(pasts[routes[i].Name])
		}
		up.Store(true)
		r = start(t, next.URL, routes...)
		nextClient.Send(events[2])
		behind.await(t, early, events[2])
		Eventually(t, "the other has all", func() bool { return len(s.got()) == 4 })
		Check(t, r.stop())
		Equal(t, "gaps", r.gaps(), []string{`{"count":2,"reason":"stream_recreated","sink":"behind","firstStreamSeq":1,"lastStreamSeq":2}`})
		Equal(t, "gaps at the next start", start(t, next.URL, routes...).gaps(), nil)
	})
}

func TestAStoreSkipsNothingOfAStreamThatDoesNotKnowIt(t *testing.T) {
	server, client, run := setUp(t)
	next := NewNATS(t).Start()
	events := run.Many(3)
	Connect(t, next.URL).CreateAudit().Send(events[2])
	s := &store{identity: "one"}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	client.Send(events[:2]...)
	s.await(t, events[:2]...)
	Check(t, r.stop())

	r = start(t, next.URL, shipper.Route{Name: "s", Sink: s})
	s.await(t, events...)
	Equal(t, "gaps", r.gaps(), []string{`{"reason":"stream_recreated","sink":"s","firstStreamSeq":3}`})
}

func TestASinkLearnsThatTheServerLostEverything(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(2)
	s := &sink{}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	client.Send(events[0])
	s.await(t, events[0])
	server.Stop()
	server.Options.StoreDir = t.TempDir()
	server.Start()
	client.Send(events[1])
	s.await(t, events...)
	Equal(t, "gaps", r.gaps(), []string{`{"reason":"stream_recreated","sink":"s","firstStreamSeq":2}`})
}

func TestAFilterResolvesAliases(t *testing.T) {
	t.Parallel()
	filter := shipper.Filter{Actions: []string{"key.create"}}
	for action, want := range map[string]bool{"api_key.create": true, "key.create": true, "api_key.revoke": false, "": false} {
		Equal(t, action, filter.Match(&shipper.Event{Action: action}), want)
	}
}

func TestReplayUntilAndSend(t *testing.T) {
	_, client, run := setUp(t)
	events := run.Many(3)
	client.CreateAudit().Send(events...)
	stored := func(seq uint64) time.Time { return Must(Must(client.Stream(ctx, "AUDIT")).GetMsg(ctx, seq)).Time }
	s := &sink{}
	Equal(t, "replayed", Must(observer(client).ReplayUntil(ctx, shipper.Route{Name: "s", Sink: s}, stored(2), stored(3))), 1)
	s.await(t, events[1])

	s = &sink{}
	denied := run.Next(func(e *schema.Event) { e.Outcome = schema.Denied })
	route := shipper.Route{Name: "s", Sink: s, Filter: shipper.Filter{Outcomes: []schema.Outcome{schema.Success}}, Limits: shipper.Limits{Events: 2}}
	broken := errors.New("the source broke off")
	taken, err := shipper.Send(ctx, route, func(yield func(shipper.Event, error) bool) {
		_ = yield(shipper.ParseEvent([]byte(denied))) && yield(shipper.ParseEvent([]byte(events[0]))) &&
			yield(shipper.ParseEvent([]byte(events[1]))) && yield(shipper.Event{}, broken)
	})
	Equal(t, "taken, and the error", []any{taken, errors.Is(err, broken)}, []any{2, true})
	s.await(t, events[:2]...)
}

func TestAStandInLeftByACrashIsTakenOver(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy })
	s := &sink{}
	Check(t, start(t, server.URL, shipper.Route{Name: "s", Sink: s}).stop())
	event := run.Next()
	client.Send(event)
	config := Must(client.Consumer(ctx, "AUDIT", "s")).CachedInfo().Config
	config.Name, config.Durable = "", "s~hold"
	Must(client.CreateConsumer(ctx, "AUDIT", config))
	Check(t, client.DeleteConsumer(ctx, "AUDIT", "s"))

	start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	s.await(t, event)
	Equal(t, "consumers", Must(client.Stream(ctx, "AUDIT")).CachedInfo().State.Consumers, 1)
}

func TestMovingToAServerThatKnewTheSinksBefore(t *testing.T) {
	server, client, run := setUp(t)
	next := NewNATS(t).Start()
	nextClient := Connect(t, next.URL)
	events := run.Many(4)
	hook, up := flaky()
	kept := &store{identity: "one"}
	routes := []shipper.Route{{Name: "hook", Sink: hook}, {Name: "kept", Sink: kept}}
	visit := func(url string, client *Client, events ...string) (gaps []string) {
		r := start(t, url, routes...)
		before := len(kept.got())
		client.Send(events...)
		Eventually(t, "the store has them", func() bool { return len(kept.got()) >= before+len(events) })
		Check(t, errors.Join(r.Drain(ctx), r.stop()))
		pasts := Must(r.Pasts(ctx))
		for i := range routes {
			routes[i].Past = new(pasts[routes[i].Name])
		}
		return r.gaps()
	}
	up.Store(true)
	Equal(t, "gaps of the trial", visit(next.URL, nextClient, events[0]), nil)
	up.Store(false)
	Equal(t, "gaps of the way back", visit(server.URL, client, events[1:3]...), nil)
	up.Store(true)
	Equal(t, "gaps of the move", visit(next.URL, nextClient, events[3]),
		[]string{`{"count":2,"reason":"stream_recreated","sink":"hook","firstStreamSeq":1,"lastStreamSeq":2}`})
	Equal(t, "gaps of a restart", visit(next.URL, nextClient), nil)
	kept.await(t, events...)
	hook.await(t, events[0], events[3])
}

// late is a store that cannot be reached at first.
type late struct {
	store
	up atomic.Bool
}

func (s *late) Checkpoint(ctx context.Context) (shipper.Checkpoint, error) {
	if !s.up.Load() {
		return shipper.Checkpoint{}, errors.New("connection refused")
	}
	return s.store.Checkpoint(ctx)
}

func TestInterestRetentionWaitsForASinkThatAttachesLate(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy })
	events := run.Many(3)
	db := &late{}
	r := begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "prompt", Sink: &sink{}}, shipper.Route{Name: "db", Sink: db})
	awaitProblems(t, map[string]shipper.SinkProblem{"prompt": "", "db": shipper.NeverAttached}, r.Shipper)
	client.Send(events...)
	Eventually(t, "one has acknowledged them", func() bool { return Must(client.Consumer(ctx, "AUDIT", "prompt")).CachedInfo().AckFloor.Stream == 3 })
	db.up.Store(true)
	db.await(t, events...)
	Eventually(t, "nothing holds them back", func() bool { return Must(r.Status(ctx)).Messages == 0 })
}

func TestASinkWhoseStateIsGone(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(2)
	s := &sink{}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	client.Send(events[0])
	Check(t, errors.Join(r.Drain(ctx), r.stop()))
	client.Send(events[1])
	afresh := r.Positions()["s"]
	restored := afresh
	restored.Stream = restored.Stream.Add(-time.Hour) // a restored stream counts as created anew

	for past, want := range map[*shipper.Past][]string{&afresh: events, &restored: events[1:]} {
		Check(t, errors.Join(client.DeleteConsumer(ctx, "AUDIT", "s"), client.DeleteKeyValue(ctx, "AUDIT_SINKS")))
		s = &sink{}
		r = start(t, server.URL, shipper.Route{Name: "s", Sink: s, Past: past})
		Check(t, errors.Join(r.Drain(ctx), r.stop()))
		Equal(t, "events and gaps", append(s.got(), r.gaps()...), want)
	}
}
