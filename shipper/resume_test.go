package shipper_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/slogtrail/slogtrail/internal/event"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

func TestResumesWhenItsConsumerIsDeleted(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(3)
		r := start(t, server.URL, route)
		client.Send(events[0])
		s.await(t, events[0])
		Check(t, client.DeleteConsumer(ctx, "AUDIT", "s"))
		client.Send(events[1])
		s.await(t, events[:2]...)

		Check(t, r.stop())
		Check(t, client.DeleteConsumer(ctx, "AUDIT", "s"))
		client.Send(events[2])
		r = start(t, server.URL, route)
		s.await(t, events...)
		Equal(t, "gaps", r.gaps(), nil)
	})
}

func TestResumesWhenTheServerRestarts(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(2)
		r := start(t, server.URL, route)
		client.Send(events[0])
		s.await(t, events[0])
		server.Stop()
		Eventually(t, "it is not ready", func() bool { return !r.Ready() })
		server.Start()
		client.Send(events[1])
		s.await(t, events...)
		Equal(t, "gaps", r.gaps(), nil)
	})
}

func TestRecordsThatTheStreamWasRecreated(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(2)
		run.Many(3) // these go with the stream
		events = append(events, run.Many(5)...)
		r := start(t, server.URL, route)
		client.Send(events[:2]...)
		s.await(t, events[:2]...)
		Check(t, r.stop())
		Check(t, client.DeleteStream(ctx, "AUDIT"))
		client.CreateAudit().Send(events[2:6]...) // past the old position
		proxy := NewProxy(t, strings.TrimPrefix(server.URL, "nats://"))
		r = start(t, "nats://"+proxy.Addr, route)
		s.await(t, events[:6]...)

		// And under a running shipper, which makes it again. It is kept away until the server is done, however slow that is.
		proxy.DropRequests.Store(true)
		Check(t, client.DeleteStream(ctx, "AUDIT"))
		proxy.DropRequests.Store(false)
		proxy.Cut()
		client.Send(events[6])
		s.await(t, events...)
		Equal(t, "gaps", r.gaps(), []string{
			`{"reason":"stream_recreated","sink":"s","firstStreamSeq":3}`, `{"reason":"stream_recreated","sink":"s","firstStreamSeq":5}`,
		})
		s.wantExplained(t, client, r, 3)
	})
}

func TestLetsTheServerFinishDeletingTheStream(t *testing.T) {
	server, client, _ := setUp(t)
	start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}})
	deleted := time.Now()
	Check(t, client.DeleteStream(ctx, "AUDIT"))
	var created time.Time
	Eventually(t, "the stream is there again", func() bool {
		stream, err := client.Stream(ctx, "AUDIT")
		if err == nil {
			created = stream.CachedInfo().Created
		}
		return err == nil
	})
	if waited := created.Sub(deleted); waited < 2*time.Second {
		t.Errorf("the stream was created %v after its deletion began", waited)
	}
}

func TestRecordsThatTheStreamLostItsTail(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(4)
		run.Many(3) // these go with the tail
		events = append(events, run.Many(5)...)
		client.CreateAudit().Send(events[:2]...)
		server.Stop()
		messages, earlier := filepath.Join(server.Options.StoreDir, "jetstream", "$G", "streams", "AUDIT", "msgs"), filepath.Join(t.TempDir(), "msgs")
		Check(t, os.CopyFS(earlier, os.DirFS(messages)))
		r := start(t, server.Start().URL, route)
		client.Send(events[2:4]...)
		s.await(t, events[:4]...)
		Check(t, r.stop())

		server.Stop()
		Check(t, errors.Join(os.RemoveAll(messages), os.CopyFS(messages, os.DirFS(earlier))))
		server.Start()
		client.Send(events[4:]...) // these take the sequence numbers 3 and 4 again
		r = start(t, server.URL, route)
		s.await(t, events...)
		Equal(t, "gaps", r.gaps(), []string{`{"reason":"stream_lost_tail","sink":"s","firstStreamSeq":3,"lastStreamSeq":4}`})
		s.wantExplained(t, client, r, 3)
	})
}

func TestRecordsThatRetentionOvertookIt(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(12)
		client.CreateAudit(func(c *jetstream.StreamConfig) { c.Discard, c.MaxMsgs = jetstream.DiscardOld, 3 }).Send(events[:4]...)
		r := start(t, server.URL, route)
		s.await(t, events[1:4]...)
		Check(t, r.stop())
		Equal(t, "gaps of a new sink", r.gaps(), nil)

		stream := Must(client.Stream(ctx, "AUDIT"))
		before := Must(stream.GetMsg(ctx, 4)).Time
		client.Send(events[4:]...)
		r = start(t, server.URL, route)
		s.await(t, slices.Concat(events[1:4], events[9:])...)
		Equal(t, "gaps", r.gaps(), []string{`{"count":5,"reason":"stream_retention","sink":"s","firstStreamSeq":5,"lastStreamSeq":9}`})
		r.wantSpan(t, before, Must(stream.GetMsg(ctx, 10)).Time)
		s.wantExplained(t, client, r, 5)
	})
}

func TestRecordsAHoleThatItReadsPast(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		events := run.Many(3)
		client.CreateAudit().Send(events...)
		Check(t, Must(client.Stream(ctx, "AUDIT")).DeleteMsg(ctx, 2))
		r := start(t, server.URL, route)
		s.await(t, events[0], events[2])
		Equal(t, "gaps", r.gaps(), []string{`{"count":1,"reason":"stream_retention","sink":"s","firstStreamSeq":2,"lastStreamSeq":2}`})
		stream := Must(client.Stream(ctx, "AUDIT"))
		r.wantSpan(t, Must(stream.GetMsg(ctx, 1)).Time, Must(stream.GetMsg(ctx, 3)).Time)
		s.wantExplained(t, client, r, 1)
	})
}

// wantSpan checks when the only gap says that the lost messages were stored.
func (r *running) wantSpan(t *testing.T, since, until time.Time) {
	t.Helper()
	gotSince, gotUntil, _ := event.SpanIn(Pluck(Lines(r.audit.String()), "msg")[0])
	Equal(t, "span", []time.Time{gotSince, gotUntil}, []time.Time{since, until})
}

func TestAnotherStoreUnderTheSameNameIsRefused(t *testing.T) {
	server, client, run := setUp(t)
	event := run.Next()
	client.CreateAudit().Send(event)
	first, second := &store{identity: "one"}, &store{identity: "two"}
	r := start(t, server.URL, shipper.Route{Name: "archive", Sink: first})
	first.await(t, event)
	Check(t, r.stop())

	if err := start(t, server.URL, shipper.Route{Name: "archive", Sink: second}).stop(); !errors.Is(err, shipper.ErrNameTaken) {
		t.Errorf("got %v, want ErrNameTaken", err)
	}
	start(t, server.URL, shipper.Route{Name: "archive", Sink: second, Replace: true})
	second.await(t, event)
}

func TestAStandbyTakesOverFromAShipperThatStops(t *testing.T) {
	server, client, run := setUp(t)
	events, first, second := run.Many(2), &sink{}, &sink{}
	active := start(t, server.URL, shipper.Route{Name: "s", Sink: first})
	standby := start(t, server.URL, shipper.Route{Name: "s", Sink: second})
	Equal(t, "standby", standby.Stats()[0].Standby, true)
	client.Send(events[0])
	first.await(t, events[0])
	Check(t, active.stop())
	client.Send(events[1])
	second.await(t, events[1])
}
