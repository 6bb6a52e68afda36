package slogaudit_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func (f *fixture) logMany(n int) {
	for range n {
		f.log.Info("", login)
	}
}

func (f *fixture) wantOutages(n int) {
	f.t.Helper()
	Eventually(f.t, "recovery is reported", func() bool { return f.errors.Count("recovered") >= n })
	if f.errors.Count("events wait") != n || f.errors.Count("recovered") != n {
		f.t.Errorf("want %d outages and recoveries:\n%s", n, f.errors)
	}
}

func TestNATSDownAtStartAndRestarting(t *testing.T) {
	t.Parallel()
	broker := NewNATS(t).Start()
	client := Connect(t, broker.URL).CreateAudit()
	broker.Stop()
	// With these options the client library alone would give up for good.
	f := open(t, slogaudit.Options{URL: broker.URL, NATSOptions: []nats.Option{nats.MaxReconnects(1), nats.ReconnectWait(time.Millisecond)}})
	f.client = client
	for outage := 1; outage <= 2; outage++ {
		f.logMany(100)
		Eventually(t, "the outage is reported", func() bool { return f.errors.Count("events wait") == outage })
		broker.Start()
		wantSeqs(t, f.events(), 100*outage)
		f.wantOutages(outage)
		broker.Stop()
	}
}

func TestNATSGoesSilent(t *testing.T) {
	t.Parallel()
	broker := NewNATS(t).Start()
	client := Connect(t, broker.URL).CreateAudit()
	proxy := NewProxy(t, strings.TrimPrefix(broker.URL, "nats://"))
	f := open(t, slogaudit.Options{URL: proxy.Addr})
	f.client = client
	f.logMany(1)
	f.events()
	proxy.DropReplies.Store(true) // the events are stored, and their acknowledgements lost
	f.logMany(99)
	f.errors.Await(t, "events wait")
	proxy.DropReplies.Store(false)
	wantSeqs(t, f.events(), 100)
	f.wantOutages(1)
}

func TestEventsWaitAndTheMessageNamesTheCause(t *testing.T) {
	t.Parallel()
	admin := nats.UserInfo("admin", "a")
	users := func(allowed string) []*server.User {
		return []*server.User{{Username: "admin", Password: "a"}, {
			Username: "api", Password: "p", Permissions: &server.Permissions{Publish: &server.SubjectPermission{Allow: []string{allowed}}},
		}}
	}
	for name, c := range map[string]struct {
		server func(*server.Options)
		stream func(*jetstream.StreamConfig)
		want   string
	}{
		"no stream":     {stream: func(c *jetstream.StreamConfig) { c.Subjects = []string{"other"} }, want: `no stream takes the subjects audit.>; start "slogtrail run"`},
		"full stream":   {stream: func(c *jetstream.StreamConfig) { c.MaxMsgs = 10 }, want: "the stream is full"},
		"no permission": {server: func(o *server.Options) { o.Users = users("audit.billing.>") }, want: `Permissions Violation for Publish to "audit.api.success.auth.login"`},
		"wrong login":   {server: func(o *server.Options) { o.Users = o.Users[:1] }, want: "Authorization Violation"},
		"tiny payload":  {server: func(o *server.Options) { o.MaxPayload = 300 }, want: "max_payload of 300"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker := NewNATS(t)
			broker.Options.Users = users("audit.api.>")
			client := Connect(t, broker.Start().URL, admin).CreateAudit()
			sound := broker.Options.Clone()
			if c.stream != nil {
				client.CreateAudit(c.stream)
			} else {
				broker.Stop()
				c.server(broker.Options)
				broker.Start()
			}
			f := open(t, slogaudit.Options{URL: broker.URL, NATSOptions: []nats.Option{nats.UserInfo("api", "p")}})
			f.logMany(50)
			f.errors.Await(t, c.want)

			broker.Stop()
			broker.Options = sound
			f.client = Connect(t, broker.Start().URL, admin).CreateAudit()
			wantSeqs(t, f.events(), 50)
			Equal(t, "reports of the cause", f.errors.Count(c.want), 1)
		})
	}
}

func TestAnEventThatCanNeverFitHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	for limit, configure := range map[string]func(*server.Options, *jetstream.StreamConfig){
		"max_payload":  func(o *server.Options, _ *jetstream.StreamConfig) { o.MaxPayload = 2048 },
		"max_msg_size": func(_ *server.Options, c *jetstream.StreamConfig) { c.MaxMsgSize = 2048 },
	} {
		broker := NewNATS(t)
		configure(broker.Options, new(jetstream.StreamConfig))
		client := Connect(t, broker.Start().URL).CreateAudit(func(c *jetstream.StreamConfig) { configure(new(server.Options), c) })
		f := open(t, slogaudit.Options{URL: broker.URL})
		f.client = client
		f.logMany(1)
		Fails(t, f.Emit(within(t, Patience), strings.Repeat("x", 3000), login), "too_large")
		f.logMany(1)
		Equal(t, "events", Pluck(f.events(), "[seq,details.reason,details.firstSeq]"), []string{`[1]`, `[3,"too_large",2]`, `[4]`})
		Contains(t, f.errors.String(), limit)
	}
}
