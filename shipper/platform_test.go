package shipper_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

// These tests run on servers that someone else has set up, with that person's limits.

func setUpWith(t *testing.T, config string) (*Broker, *Client, *Run) {
	t.Parallel()
	server := NewNATS(t).Configure(config).Start()
	return server, Connect(t, server.URL), NewRun()
}

// inAccount is a configuration whose clients are in an account with the given limits.
func inAccount(limits string) string {
	return "jetstream {}\naccounts {A {jetstream {" + limits + "}, users [{user: a, password: a}]}}\nno_auth_user: a"
}

// flaky is a sink whose receiver is down until it is told otherwise.
func flaky() (s *sink, up *atomic.Bool) {
	up = new(atomic.Bool)
	return &sink{rule: func(context.Context, *shipper.Batch) error {
		if !up.Load() {
			return errors.New("503")
		}
		return nil
	}}, up
}

func configOf(client *Client, stream string) jetstream.StreamConfig {
	return Must(client.Stream(ctx, stream)).CachedInfo().Config
}

var smallStores = map[string]string{"server": "jetstream {max_file_store: 2MB}", "account": inAccount("max_file: 2MB")}

func TestSinksDrainAFullStore(t *testing.T) {
	t.Parallel()
	for name, config := range smallStores {
		t.Run(name, func(t *testing.T) {
			server, client, run := setUpWith(t, config)
			client.CreateAudit() // with no limit of its own, as the first release made it
			s, up := flaky()
			r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
			events := client.Fill(run)
			Eventually(t, "the status says that it is full", func() bool { return Must(r.Status(ctx)).Full })
			Check(t, r.stop())

			up.Store(true)
			late := &store{identity: "late"}
			routes := []shipper.Route{{Name: "s", Sink: s}, {Name: "late", Sink: late}}
			r = start(t, server.URL, routes...)
			s.await(t, events...)
			late.await(t, events...)
			standby := start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}})
			Equal(t, "the lease still holds", standby.Stats()[0].Standby, true)
			Check(t, errors.Join(standby.stop(), r.stop()))

			// The position was saved, and finds its way back to the bucket once there is room.
			r = start(t, server.URL, routes...)
			Check(t, Must(client.Stream(ctx, "AUDIT")).Purge(ctx))
			events = append(events, run.Next())
			client.Send(events[len(events)-1])
			s.await(t, events...)
			Eventually(t, "all is well", func() bool { return Must(r.Status(ctx)).OK() })
			Check(t, errors.Join(r.stop(), client.DeleteConsumer(ctx, "AUDIT", "s")))
			r = start(t, server.URL, routes...)
			Check(t, r.Drain(ctx))
			s.await(t, events...)
			Equal(t, "gaps", r.gaps(), nil)
		})
	}
}

func TestTheDefaultStreamLeavesRoom(t *testing.T) {
	t.Parallel()
	for name, config := range smallStores {
		t.Run(name, func(t *testing.T) {
			server, client, run := setUpWith(t, config)
			s, up := flaky()
			s.refuses = func(event string) bool { return strings.Contains(event, "poison") }
			r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
			stream, dead := configOf(client, "AUDIT").MaxBytes, configOf(client, "AUDIT_DEAD").MaxBytes
			if stream < 1<<20 || dead <= 0 || stream+dead > 2<<20-128<<10 {
				t.Errorf("the stream may take %d bytes, and the dead letters %d", stream, dead)
			}
			poison := run.Next(Msg("poison"))
			client.Send(poison)
			events := client.Fill(run)
			up.Store(true)
			s.await(t, events...)
			Eventually(t, "it is set aside", func() bool { return r.Stats()[0].DeadLettered == 1 })
			Equal(t, "dead letters", client.Stored("AUDIT_DEAD"), []string{poison})
		})
	}
}

func TestDeadLettersWithoutRoomHoldUpNothing(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*Client){
		"they are at their limit": func(*Client) {},
		"the stream has reserved it all": func(c *Client) {
			c.CreateAudit(func(c *jetstream.StreamConfig) { c.MaxBytes = 2 << 20 })
		},
	} {
		t.Run(name, func(t *testing.T) {
			server, client, run := setUpWith(t, smallStores["account"])
			prepare(client)
			s := &sink{}
			r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
			const letters = 30
			for range letters {
				client.SendTo("audit.api.success.auth.login", strings.Repeat("no event ", 1000))
			}
			event := run.Next()
			client.Send(event)
			s.await(t, event)
			told := int(r.Stats()[0].DeadLettered)
			for _, gap := range r.gaps() {
				Contains(t, gap, "dead_letters_full")
				var count int
				Must(fmt.Sscanf(gap, `{"count":%d`, &count))
				told += count
			}
			Equal(t, "kept, or counted in a gap", []any{told, len(r.gaps()) > 0}, []any{letters, true})
			Contains(t, strings.Join(Must(r.Status(ctx)).Warnings, "\n"), "dead letter")
		})
	}
}

func TestWorksWithinTheLimits(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config string
		stream shipper.Stream
		theirs func(*jetstream.StreamConfig) // if the stream exists already
	}{
		"max_ack_pending of the server":  {config: "jetstream {limits {max_ack_pending: 100}}"},
		"max_ack_pending of the account": {config: inAccount("max_ack_pending: 1")},
		"three limits of max_ack_pending": {
			config: strings.Replace(inAccount("max_ack_pending: 500"), "{}", "{limits {max_ack_pending: 1000}}", 1),
			theirs: func(c *jetstream.StreamConfig) {
				c.ConsumerLimits = jetstream.StreamConsumerLimits{MaxAckPending: 25, InactiveThreshold: time.Minute}
			},
		},
		"max_request_batch":            {config: "jetstream {limits {max_request_batch: 7}}"},
		"max_bytes_required":           {config: inAccount("max_bytes_required: true")},
		"max_bytes_required, and size": {config: inAccount("max_bytes_required: true, max_file: 8MB, disk_max_stream_bytes: 1MB")},
		"max_file is the wanted size":  {config: inAccount("max_file: 4MB"), stream: shipper.Stream{MaxBytes: 4 << 20}},
		"the store is the wanted size": {config: "jetstream {max_file_store: 4MB}", stream: shipper.Stream{MaxBytes: 4 << 20}},
		"max_file is the stream's size": {
			config: inAccount("max_file: 4MB"), theirs: func(c *jetstream.StreamConfig) { c.MaxBytes = 4 << 20 },
		},
		"just three streams": {config: inAccount("max_streams: 3")},
	} {
		t.Run(name, func(t *testing.T) {
			server, client, run := setUpWith(t, c.config)
			if c.theirs != nil {
				client.CreateAudit(c.theirs)
			}
			events := run.Many(600)
			s, kept, replayed := &sink{}, &store{identity: "one"}, &sink{}
			for _, half := range [][]string{events[:300], events[300:]} {
				r := begin(t, server.URL, shipper.Options{Stream: c.stream}, shipper.Route{Name: "s", Sink: s}, shipper.Route{Name: "kept", Sink: kept}).ready(t)
				client.Send(half...)
				Check(t, r.Drain(ctx))
				Equal(t, "ok", Must(r.Status(ctx)).OK(), true)
				Check(t, r.stop())
				Lacks(t, r.log.String(), "cannot attach")
			}
			s.await(t, events...)
			kept.await(t, events...)
			Must(Must(shipper.New(client.Conn(), shipper.Options{})).Replay(ctx, shipper.Route{Name: "s", Sink: replayed}, time.Time{}))
			replayed.await(t, events...)
		})
	}
}

func TestAFailingSinkAtMaxAckPendingStaysAttached(t *testing.T) {
	server, client, run := setUpWith(t, "jetstream {limits {max_ack_pending: 1}}")
	events := run.Many(3)
	client.CreateAudit().Send(events...)
	s, up := flaky()
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	created := func() time.Time { return Must(client.Consumer(ctx, "AUDIT", "s")).CachedInfo().Created }
	first := created()
	Eventually(t, "it has failed for longer than a stall lasts", func() bool { return r.Stats()[0].Failures >= 5 })
	Equal(t, "its consumer", created(), first)
	up.Store(true)
	s.await(t, events...)
}

func TestNamesWhatCannotWork(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config string
		theirs func(*jetstream.StreamConfig)
		want   string
	}{
		"max_streams":   {config: inAccount("max_streams: 2"), want: "ask for a max_streams of at least 3"},
		"max_consumers": {config: inAccount("max_consumers: 1"), want: "ask for a max_consumers"},
		"no JetStream":  {want: "set nats.domain"},
		"their name":    {config: "jetstream {}", theirs: func(c *jetstream.StreamConfig) { c.Name = "EVENTS" }, want: "put its name in stream.name"},
		"their subject": {config: "jetstream {}", theirs: func(c *jetstream.StreamConfig) { c.Subjects = []string{"orders.>"} }, want: "no subject starts with"},
	} {
		t.Run(name, func(t *testing.T) {
			server, client, _ := setUpWith(t, c.config)
			if c.theirs != nil {
				client.CreateAudit(c.theirs)
			}
			r := begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "a", Sink: &sink{}}, shipper.Route{Name: "b", Sink: &sink{}})
			r.log.Await(t, c.want)
			status, err := r.Status(ctx)
			Contains(t, fmt.Sprint(status, err), c.want)
			Equal(t, "ok", err == nil && status.OK(), false)
		})
	}
}

// leafOf starts a hub with JetStream in the domain "hub", and returns a leaf node of it.
func leafOf(t *testing.T, leafConfig string) (hub *Client, leafURL string) {
	port := FreeAddr(t)
	_, hub, _ = setUpWith(t, fmt.Sprintf("server_name: hub\njetstream {domain: hub}\nleafnodes {listen: %q}", port))
	leaf := NewNATS(t).Configure(fmt.Sprintf("server_name: leaf\n%s\nleafnodes {remotes [{url: %q}]}", leafConfig, "nats://"+port)).Start()
	through := Must(jetstream.NewWithDomain(Connect(t, leaf.URL).Conn(), "hub"))
	Eventually(t, "the leaf node reaches the hub", func() bool {
		_, err := through.AccountInfo(ctx)
		return err == nil
	})
	return hub, leaf.URL
}

// shipsEverything takes an event and a dead letter through a shipper with the given options.
func shipsEverything(t *testing.T, url string, o shipper.Options, home *Client) {
	s, replayed, event := &sink{}, &sink{}, NewRun().Next()
	r := begin(t, url, o, shipper.Route{Name: "s", Sink: s}).ready(t)
	producer := Connect(t, url)
	producer.SendTo("audit.api.success.auth.login", "no event")
	producer.Send(event)
	s.await(t, event)
	Eventually(t, "it is acknowledged", func() bool { return Must(home.Consumer(ctx, "AUDIT", "s")).CachedInfo().AckFloor.Stream == 2 })
	Equal(t, "status", Must(r.Status(ctx)).Sinks, []shipper.SinkStatus{{Name: "s", DeadLetters: 1}})
	Equal(t, "replayed", Must(r.Replay(ctx, shipper.Route{Name: "s", Sink: replayed}, time.Time{})), 1)
	Equal(t, "dead letters", home.Stored("AUDIT_DEAD"), []string{"no event"})
}

func TestThroughALeafNode(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{"plain": "", "with JetStream of its own": "jetstream {domain: edge}"} {
		t.Run(name, func(t *testing.T) {
			hub, url := leafOf(t, config)
			shipsEverything(t, url, shipper.Options{Domain: "hub"}, hub)

			lost := begin(t, url, shipper.Options{}, shipper.Route{Name: "s", Sink: &sink{}})
			lost.log.Await(t, "set nats.domain")
			_, err := Connect(t, url).Stream(ctx, "AUDIT")
			Fails(t, err)
			Equal(t, "messages", len(hub.Stored("AUDIT")), 2)
		})
	}
}

func TestThroughAnotherAccountsAPI(t *testing.T) {
	server, _, _ := setUpWith(t, `jetstream {}
no_auth_user: team
accounts {
  PLATFORM {
    jetstream: enabled, users [{user: platform, password: p}]
    exports [
      {service: "$JS.API.>", response_type: stream}, {service: "$JS.ACK.>"}, {service: "$KV.AUDIT_SINKS.>"},
      {service: "audit.>"}, {service: "audit_dead.*"}
    ]
  }
  TEAM {
    users [{user: team, password: t}]
    imports [
      {service {account: PLATFORM, subject: "$JS.API.>"}, to: "JS.platform.API.>"},
      {service {account: PLATFORM, subject: "$KV.AUDIT_SINKS.>"}, to: "JS.platform.API.$KV.AUDIT_SINKS.>"},
      {service {account: PLATFORM, subject: "$JS.ACK.>"}},
      {service {account: PLATFORM, subject: "audit.>"}}, {service {account: PLATFORM, subject: "audit_dead.*"}}
    ]
  }
}`)
	platform := Connect(t, strings.Replace(server.URL, "://", "://platform:p@", 1))
	shipsEverything(t, server.URL, shipper.Options{APIPrefix: "JS.platform.API"}, platform)
}

func TestInterestRetentionLosesNoBacklog(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy })
	events := run.Many(20)
	s, up := flaky()
	route := shipper.Route{Name: "s", Sink: s}
	r := start(t, server.URL, route)
	client.Send(events...)
	for range 3 {
		Check(t, r.stop())
		r = start(t, server.URL, route)
	}
	up.Store(true)
	s.await(t, events...)
	Eventually(t, "nothing holds them back", func() bool { return Must(r.Status(ctx)).Messages == 0 })

	// A shipper that dies right after an acknowledgement has saved the position before it.
	entry := Must(Must(client.KeyValue(ctx, "AUDIT_SINKS")).Get(ctx, "s"))
	Equal(t, "saved position", Pluck([]string{string(entry.Value())}, "position.seq"), []string{"20"})
	Check(t, r.stop())
	Equal(t, "gaps", start(t, server.URL, route).gaps(), nil)
}

func TestAWorkQueueIsRefusedAtOnce(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.Retention = jetstream.WorkQueuePolicy }).Send(run.Next())
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}})
	Fails(t, r.stop(), "work queue", "limits retention")
	_, err := r.Replay(ctx, shipper.Route{Name: "s", Sink: &sink{}}, time.Time{})
	Fails(t, err, "work queue")
	Equal(t, "streams", Must(client.AccountInfo(ctx)).Streams, 1)
}

func TestOtherSubjectsOfASharedStreamAreLeftAlone(t *testing.T) {
	everyKind(t, func(t *testing.T, route shipper.Route, s destination) {
		server, client, run := setUp(t)
		client.CreateAudit(func(c *jetstream.StreamConfig) { c.Subjects = []string{"audit.>", "orders.>", "auditor.>"} })
		events := run.Many(2)
		client.Send(events[0])
		client.SendTo("orders.new", `{"order":1}`)
		client.SendTo("auditor.api.success.auth.login", NewRun().Next())
		client.Send(events[1])
		r := start(t, server.URL, route)
		s.await(t, events...)
		Equal(t, "dead letters and gaps", append(client.Stored("AUDIT_DEAD"), r.gaps()...), nil)
	})
}

func TestAnotherTeamsConsumerIsRefused(t *testing.T) {
	server, client, run := setUp(t)
	event := run.Next()
	client.CreateAudit().Send(event)
	pull := Must(client.CreateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: "pull"})).CachedInfo()
	Must(client.CreatePushConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: "push", DeliverSubject: "theirs"}))
	ours := &sink{}
	r := begin(t, server.URL, shipper.Options{},
		shipper.Route{Name: "pull", Sink: &sink{}, Replace: true}, shipper.Route{Name: "push", Sink: &store{}}, shipper.Route{Name: "ours", Sink: ours})
	ours.await(t, event)
	r.log.Await(t, "a consumer pull that slogtrail did not create")
	r.log.Await(t, "a consumer push that slogtrail did not create")
	Equal(t, "their consumer", Must(client.Consumer(ctx, "AUDIT", "pull")).CachedInfo().Created, pull.Created)
	_, err := r.Probe(ctx, "ours", "push")
	Fails(t, err, "consumer push")
}

func TestAnEventThatTheStreamRenamesIsNotPassedOver(t *testing.T) {
	server, client, run := setUp(t)
	event := run.Next()
	client.CreateAudit(func(c *jetstream.StreamConfig) {
		c.Subjects = append(c.Subjects, "orders.>")
		c.SubjectTransform = &jetstream.SubjectTransformConfig{Source: "audit.>", Destination: "eu.audit.>"}
	}).SendTo("orders.new", "{}")
	client.Send(event)
	start(t, server.URL, shipper.Route{Name: "s", Sink: &sink{}}).log.Await(t, "stream.prefix")
	Equal(t, "dead letters", client.Stored("AUDIT_DEAD"), []string{event})
}
