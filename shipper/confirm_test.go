package shipper_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// silent is a sink whose receiver gives no answer. It confirms as many events as the test allows.
type silent struct {
	sink
	allowed, confirmed, writes atomic.Int64
}

func (s *silent) Write(ctx context.Context, b *shipper.Batch) error {
	s.writes.Add(1)
	err := s.sink.Write(ctx, b)
	s.confirmed.Store(s.allowed.Load())
	return err
}

func (s *silent) Unconfirmed() int { return max(len(s.got())-int(s.confirmed.Load()), 0) }

func (r *running) awaitProgress(t *testing.T, delivered, backlog uint64) {
	t.Helper()
	Eventually(t, "the sink has got so far", func() bool {
		return r.Stats()[0].Delivered == delivered && Must(r.Status(ctx)).Sinks[0].Backlog == backlog
	})
}

func TestUnconfirmedEventsStayInTheStream(t *testing.T) {
	server, client, run := setUp(t)
	events := run.Many(6)
	client.CreateAudit().Send(events...)
	var broken atomic.Bool
	s := &silent{}
	s.rule = func(context.Context, *shipper.Batch) error {
		if broken.Load() {
			return errors.New("the receiver is gone")
		}
		return nil
	}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s, Limits: shipper.Limits{Events: 2, Wait: Patience}})
	s.await(t, events...)
	r.awaitProgress(t, 0, 6)
	s.allowed.Store(3) // one batch and a half
	r.awaitProgress(t, 2, 4)

	broken.Store(true)
	Eventually(t, "the sink fails with no new event", func() bool { return r.Stats()[0].Error == "the receiver is gone" })
	broken.Store(false)
	writes := s.writes.Load()
	Eventually(t, "writes succeed again", func() bool { return s.writes.Load() >= writes+3 })
	Equal(t, "the error while nothing is confirmed", r.Stats()[0].Error, "the receiver is gone")
	Check(t, r.stop())
	next := &sink{}
	start(t, server.URL, shipper.Route{Name: "s", Sink: next})
	next.await(t, events[2:]...)
}

func TestEventsAreConfirmedWhileOnlyFilteredOnesCome(t *testing.T) {
	server, client, run := setUp(t)
	s := &silent{}
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s, Filter: shipper.Filter{Outcomes: []schema.Outcome{schema.Denied}}})
	wanted := run.Next(func(e *schema.Event) { e.Outcome = schema.Denied })
	client.Send(wanted)
	s.await(t, wanted)
	s.allowed.Store(1)
	Eventually(t, "the event is delivered", func() bool {
		client.Send(run.Next())
		return r.Stats()[0].Delivered == 1
	})
}

func TestADeadLetterIsKeptUntilItsRetryIsConfirmed(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit().Send(run.Many(2)...)
	var calls atomic.Int32
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{refuses: func(string) bool { return calls.Add(1) == 1 }}})
	Eventually(t, "there is a dead letter", func() bool { return r.Stats()[0].DeadLettered == 1 })
	s := &silent{}
	s.rule = func(_ context.Context, b *shipper.Batch) error {
		if len(b.Events) == 0 {
			return errors.New("the receiver hung up")
		}
		return nil
	}
	for letter, err := range r.DeadLetters(ctx, "s") {
		Check(t, err)
		Fails(t, r.Retry(ctx, shipper.Route{Name: "s", Sink: s}, letter), "hung up")
	}
	Equal(t, "dead letters", Must(r.Status(ctx)).Sinks[0].DeadLetters, 1)
}
