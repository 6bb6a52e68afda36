package admin

import (
	"fmt"
	"slices"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func (f *fixture) connect() *Stream {
	stream := Must(f.Connect())
	f.t.Cleanup(stream.Close)
	return stream
}

func webhookSink(name string, r *receiver) string {
	return fmt.Sprintf("{name: %s, type: webhook, url: %q, filter: {services: [api]}}", name, r.url)
}

func TestRetryRemovesOnlyWhatItsSinkNowTakes(t *testing.T) {
	cured, ill := newReceiver(t), newReceiver(t)
	f := newFixture(t, "["+webhookSink("cured", cured)+", "+webhookSink("ill", ill)+"]").start()
	poison := f.run.Next(Msg("poison"))
	f.ship(poison, f.run.Next())
	cured.cured.Store(true)

	stream := f.connect()
	Equal(t, "one sink", Must(stream.RetryDeadLetters(ctx, "ill")), Retried{Total: 1})
	Equal(t, "the other was left alone", cured.got.Count(poison), 0)
	Equal(t, "all sinks", Must(stream.RetryDeadLetters(ctx, "")), Retried{Delivered: 1, Total: 2})
	Equal(t, "delivered", cured.got.Count(poison), 1)
	Contains(t, f.warnings.String(), "of ill stays", "too odd")
	Equal(t, "what is left", Must(stream.RetryDeadLetters(ctx, "")), Retried{Total: 1})
}

func TestRetryForASinkThatTakesNothingAgain(t *testing.T) {
	f := newFixture(t, "[{name: archive, type: jsonl}]").start()
	f.client.SendTo("audit.api.success.auth.login", "no event")
	f.ship()

	stream := f.connect()
	Equal(t, "among all sinks it is a warning", Must(stream.RetryDeadLetters(ctx, "")), Retried{Total: 1})
	Contains(t, f.warnings.String(), "is an archive")
	_, err := stream.RetryDeadLetters(ctx, "archive")
	wantUsageError(t, err, "is an archive")
}

func TestReplayTo(t *testing.T) {
	f := newFixture(t, "[{name: archive, type: jsonl}, {name: console, type: stdout, filter: {services: [api]}}]").start()
	f.ship(f.run.Next())
	since := time.Now()
	later := f.ship(f.run.Many(2)...)

	stream := f.connect()
	Equal(t, "sent", Must(stream.ReplayTo(ctx, "console", since, time.Time{})), 2)
	Equal(t, "printed", Lines(f.stdout.String()), later)
	for sink, want := range map[string]string{"archive": "is an archive", "nowhere": "no sink is named"} {
		_, err := stream.ReplayTo(ctx, sink, since, time.Time{})
		wantUsageError(t, err, want)
	}
}

func TestConnectNamesTheLikelyCause(t *testing.T) {
	_, err := newFixture(t, "").Connect()
	Fails(t, err, `is "slogtrail run" running?`)
}

func TestProbe(t *testing.T) {
	r := newReceiver(t)
	f := newFixture(t, "["+webhookSink("hook", r)+", {name: down, type: syslog, url: 'tcp://"+FreeAddr(t)+"'}]")
	Equal(t, "answer", Must(Probe(ctx, Must(f.Config.Sink("hook")))), "200 OK")
	Equal(t, "received", Pluck(Lines(r.got.String()), "action"), slices.Repeat([]string{"slogtrail.probe"}, 3))
	_, err := Probe(ctx, Must(f.Config.Sink("down")))
	Fails(t, err, "connect to")
}
