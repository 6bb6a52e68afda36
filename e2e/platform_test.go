package e2e

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func down(string) int { return http.StatusServiceUnavailable }

// answering runs a command with the given text as its standard input.
func (s *site) answering(input, line string) *process {
	l := s.launch
	l.stdin = strings.NewReader(input)
	return l.start(s.t, s.program, strings.Fields(line)...)
}

func TestASinkThatNeverAttachesIsNotOK(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	Must(Connect(t, b.url).CreateAudit().CreateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: "theirs"}))
	s := newSite(t, b.url, fmt.Sprintf("sinks: [{name: out, type: stdout}, {name: theirs, type: stdout}, {name: db, type: index, url: 'postgres://u:s3cret@%s/x'}]", FreeAddr(t)))
	probed := s.command("run --check --probe --nats " + b.url).exits(1).stdout.String()
	Contains(t, probed, "nats: FAILED", "consumer theirs", "db: FAILED", "connection refused")

	s.begin().awaitPage("/metrics", `slogtrail_sink_ok{sink="out"} 1`)
	s.awaitPage("/metrics", `slogtrail_sink_failing{sink="db"} 1`)
	_, metrics := fetch("http://" + s.http + "/metrics")
	Contains(t, metrics, `slogtrail_sink_ok{sink="db"} 0`, `slogtrail_sink_ok{sink="theirs"} 0`, "\nslogtrail_stream_ok 1")
	status := s.command("status").exits(1).stdout.String()
	Contains(t, status, "NEVER ATTACHED", "connection refused", "consumer theirs")
	Lacks(t, probed+status+s.stderr.String(), "s3cret")

	elsewhere := launch{dir: t.TempDir()}.start(t, s.program, "status", "--json", "--nats", b.url).exits(1).stdout.String()
	Equal(t, "from another machine", Pluck([]string{elsewhere}, "sinks.#.[name,problem]"), []string{`[["db","never_attached"],["out"],["theirs","never_attached"]]`})
}

func TestTooFewStreamsAreNamedEverywhere(t *testing.T) {
	t.Parallel()
	b := newBroker(t, binary("nats-server"), "jetstream {store_dir: store}\naccounts {A {jetstream {max_streams: 1}, users [{user: a, password: a}]}}\nno_auth_user: a").up()
	s := newSite(t, b.url, "")
	const want = "ask for a max_streams of at least 3"
	Contains(t, s.command("run --check --probe --nats "+b.url).exits(1).stdout.String(), want)
	s.begin().stderr.Await(t, want)
	Contains(t, s.command("status").exits(1).stderr.String(), want)
	s.awaitPage("/metrics", "\nslogtrail_stream_ok 0")
}

func TestEveryCommandWorksBehindALeafNode(t *testing.T) {
	t.Parallel()
	port := FreeAddr(t)
	hub := newBroker(t, binary("nats-server"), fmt.Sprintf("jetstream {store_dir: store, domain: hub}\nleafnodes {listen: %q}", port)).up()
	leaf := newBroker(t, binary("nats-server"), fmt.Sprintf("leafnodes {remotes [{url: 'nats://%s'}]}", port)).up()
	s := mainJob(t, leaf.url, "nats: {domain: hub}\nstream: {max_age: 2d}\n", nil, nil)
	for _, command := range []string{"status", "deadletter list", "replay --sink hook --since 1h", "stream apply", "run --check --probe"} {
		s.command(command + " --nats " + leaf.url).exits(0)
	}
	Equal(t, "streams on the hub", Must(Connect(t, hub.url).AccountInfo(ctx)).Streams, 3)

	s.up().env = nil // so commands have only the data directory to go by
	s.command("status").exits(0)
	s.command("tail --since 1h").stdout.Await(t, issued)
	other := launch{dir: t.TempDir()}
	Contains(t, other.start(t, s.program, "status", "--nats", leaf.url).exits(1).stderr.String(), "set nats.domain")
	other.start(t, s.program, "status", "--nats", leaf.url, "--js-domain", "hub").exits(0)
}

func drainsAFullStore(t *testing.T, program string) {
	t.Parallel()
	b := newBroker(t, program, "jetstream {store_dir: store, max_file_store: 1MB}").up()
	h := newHook(t)
	h.answer(down)
	client := Connect(t, b.url).CreateAudit()
	s := newSite(t, b.url, allSinks(h)).up()
	run := NewRun()
	var events []string
	Eventually(t, "the metrics say that it is full", func() bool {
		events = append(events, client.Fill(run)...)
		_, metrics := fetch("http://" + s.http + "/metrics")
		return strings.Contains(metrics, "\nslogtrail_stream_full 1")
	})
	Contains(t, s.command("status").exits(1).stdout.String(), "store is full")
	s.kill()

	h.answer(nil)
	s.up().caughtUp()
	Equal(t, "delivered", Where(h.got(), "service", "api"), events)
	Equal(t, "archived", Where(s.archived(), "service", "api"), events)
}

func TestAFullStoreIsDrained(t *testing.T) { drainsAFullStore(t, binary("nats-server")) }

func TestInteropAFullStoreOfNATS210IsDrained(t *testing.T) { drainsAFullStore(t, oldNATS(t)) }

func TestInteropTheLimitsOfNATS210(t *testing.T) {
	t.Parallel()
	b := newBroker(t, oldNATS(t), `jetstream {store_dir: store, limits {max_ack_pending: 200, max_request_batch: 50}}
accounts {A {jetstream {max_file: 16MB, max_bytes_required: true, max_ack_pending: 100}, users [{user: a, password: a}]}}
no_auth_user: a`).up()
	s := mainJob(t, b.url, "stream: {max_bytes: 16MiB}\n", nil, nil)
	s.command("replay --sink hook --since 1h --nats " + b.url).exits(0)
}

func TestChangingTheStreamsLimits(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	limits := func(keys string) string { return "stream: {" + keys + "}\n" + allSinks(h) }
	s := newSite(t, "", limits("max_bytes: 100KiB")).up()
	client := Connect(t, s.natsURL())
	client.Fill(NewRun())
	Contains(t, s.command("status").exits(1).stdout.String(), "of 100 KiB", "the stream is full", "slogtrail stream apply")
	s.awaitPage("/metrics", "\nslogtrail_stream_ok 0")
	s.caughtUp()

	s.write("slogtrail.yaml", limits("max_bytes: 1MiB"))
	Contains(t, s.command("status").exits(1).stdout.String(), "max_bytes is 1 MiB in the configuration, but 100 KiB on the server")
	Contains(t, s.answering("y\n", "stream apply").exits(0).stdout.String(), "from 100 KiB to 1 MiB", "No message would be deleted")
	Lacks(t, s.command("status").exits(0).stdout.String(), "Warning")
	Equal(t, "on record", Pluck(s.awaitArchived("config.edit", 1), "details.changedKeys"), []string{`["stream.max_bytes"]`})
	s.caughtUp()

	h.answer(down)
	client.Send(NewRun().Many(3)...)
	stream := Must(client.Stream(ctx, "AUDIT"))
	state := stream.CachedInfo().State
	s.write("slogtrail.yaml", limits("max_age: 100ms"))
	Eventually(t, "all are older than that", func() bool { return time.Since(state.LastTime) > 100*time.Millisecond })
	for _, answer := range []string{"", "n\n"} {
		Contains(t, s.answering(answer, "stream apply").exits(1).stdout.String(), fmt.Sprintf("would delete %d messages", state.Msgs), "hook has not had 3 of them")
	}
	s.command("stream apply --dry-run --yes").exits(0)
	Equal(t, "messages", Must(stream.Info(ctx)).State.Msgs, state.Msgs)

	s.write("slogtrail.yaml", limits("max_bytes: 1000000TiB"))
	Contains(t, s.command("stream apply --yes").exits(1).stderr.String(), "nats.max_store")

	s.write("slogtrail.yaml", limits("max_bytes: 50KiB"))
	Contains(t, s.command("stream apply --yes").exits(0).stdout.String(), "It would be FULL", "No message would be deleted")
	info := Must(stream.Info(ctx))
	Equal(t, "limit, and messages", []uint64{uint64(info.Config.MaxBytes), info.State.Msgs}, []uint64{50 << 10, state.Msgs})
}

func TestLoweringTheSizeOfASharedStreamThatDiscardsOldMessages(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	client := Connect(t, b.url).CreateAudit(func(c *jetstream.StreamConfig) {
		c.Discard, c.Subjects = jetstream.DiscardOld, []string{"audit.>", "orders.>"}
	})
	client.Send(NewRun().Many(9, Msg(strings.Repeat("x", 10_000)))...)
	s := newSite(t, b.url, "stream: {max_bytes: 45KB}")
	Contains(t, s.command("stream apply --yes --nats "+b.url).exits(0).stdout.String(), "would delete about 5 messages", "also counts for orders.>")
	Equal(t, "messages", len(Where(client.Stored("AUDIT"), "service", "api")), 4)
}

func TestMovingFromTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	for name, catchesUp := range map[string]bool{"by the manual": true, "with a backlog": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h, b := newHook(t), startBroker(t)
			s := newSite(t, "", allSinks(h)).up()
			s.caughtUp()
			if !catchesUp {
				h.answer(down)
			}
			produce(t, s.natsURL(), "-n 2 -name a").exits(0)
			s.awaitArchived(issued, 2)
			if catchesUp {
				s.caughtUp()
			}
			s.stop()
			warnings := s.command("run --check --nats " + b.url).exits(0).stderr.String()

			h.answer(nil)
			s.flags = []string{"--nats", b.url}
			produce(t, s.up().natsURL(), "-n 1 -name b").exits(0)
			s.awaitArchived(issued, 3)
			s.caughtUp()
			s.stop()
			s.up().stop()
			gaps := Where(s.archived(), "action", "audit.gap")
			s.command(verifyArchive).exits(0)
			if catchesUp {
				Equal(t, "warnings and gaps", append(Lines(warnings), gaps...), nil)
				h.await(t, "a-0 a-1 b-0")
				return
			}
			Contains(t, warnings, "backlog of events for the sink hook")
			Equal(t, "gaps", Pluck(gaps, "details.[sink,reason]"), []string{`["hook","stream_recreated"]`})
			s.command("replay --sink hook --archive slogtrail-data/archive").exits(0)
			h.await(t, "b-0 a-0 a-1 b-0")
		})
	}
}

func TestMovingWithoutKnowingTheBacklog(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*site){
		"after a kill": func(s *site) { s.kill() },
		"from the first release, which noted nothing": func(s *site) {
			s.stop()
			Check(s.t, os.Remove(s.path("slogtrail-data/sinks.json")))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h, b := newHook(t), startBroker(t)
			h.answer(down)
			s := newSite(t, "", allSinks(h)).up()
			s.awaitArchived("server.start_no_auth", 1)
			end(s)
			Contains(t, s.command("run --check --nats "+b.url).exits(0).stderr.String(), "may hold a backlog of events for the sink hook")
			s.flags = []string{"--nats", b.url}
			s.up()
			Eventually(t, "the webhook has a gap", func() bool {
				return len(Where(Where(s.archived(), "action", "audit.gap"), "details.sink", "hook")) == 1
			})
		})
	}
}

func TestAnIndexRebuildsItselfFromTheArchive(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	client := Connect(t, b.url).CreateAudit()
	s := newSite(t, b.url, "").up()
	produce(t, b.url, "-n 2 -name a").exits(0)
	s.caughtUp()
	s.stop()
	Check(t, Must(client.Stream(ctx, "AUDIT")).Purge(ctx))

	s.write("slogtrail-data/index.db", strings.Repeat("damage ", 1000))
	Contains(t, s.command("run --check --probe").exits(1).stdout.String(), "index: FAILED", "it is rebuilt")
	s.begin()
	produce(t, b.url, "-n 1 -name b").exits(0)
	s.awaitArchived(issued, 3)
	Contains(t, s.command("status").exits(1).stdout.String(), "NOT ATTACHED", "remove ")

	Check(t, os.Remove(s.path("slogtrail-data/index.db")))
	s.stderr.Await(t, "the index is rebuilt")
	s.awaitPage("/readyz", "ok")
	s.caughtUp()
	Equal(t, "indexed", labels(s.indexed()), []string{"a-0", "a-1", "b-0"})
}

func TestFillingASinkFromTheArchive(t *testing.T) {
	t.Parallel()
	h := newHook(t)
	s := newSite(t, "", "sinks: [{name: archive, type: jsonl}]").up()
	run := NewRun()
	var events []string
	for day := 1; day <= 4; day++ {
		events = append(events, run.Next(func(e *schema.Event) {
			e.Time = time.Date(2026, 3, day, 0, 0, 0, 0, time.UTC)
			e.Payload = &schema.Payload{Request: &schema.Message{Body: "captured"}}
		}))
	}
	client := Connect(t, s.natsURL())
	client.Send(events...)
	client.SendTo("audit.api.success.auth.login", "no event")
	client.SendTo("audit.api.success.auth.login", "nor this")
	s.caughtUp()
	s.write("slogtrail.yaml", allSinks(h))
	Contains(t, s.command("status").exits(1).stdout.String(), "SIGHUP reloads")
	Contains(t, s.command("replay --sink hook --since 24h --until 1h").exits(0).stderr.String(), "later than asked", "sent 0 events")

	s.command("deadletter remove").exits(2)
	s.command("deadletter remove 1 3").exits(1)
	s.command("deadletter remove 1").exits(0)
	Equal(t, "dead letters", client.Stored("AUDIT_DEAD"), []string{"nor this"})
	s.command("deadletter remove --sink archive").exits(0)
	Equal(t, "dead letters", s.command("deadletter list --json").exits(0).lines(), nil)
	Equal(t, "on record", Pluck(s.awaitArchived("audit.prune", 2), "details.[reason,events]"), slices.Repeat([]string{`["dead_letters",1]`}, 2))
	s.stop()

	s.command("replay --sink hook --archive slogtrail-data/archive --since 2026-03-02T00:00:00Z --until 2026-03-04T00:00:00Z").exits(0)
	Equal(t, "ids", Pluck(h.got(), "id"), Pluck(events[1:3], "id"))
	Lacks(t, strings.Join(h.got(), ""), "captured")
	s.command("replay --sink hook --archive nowhere").exits(1)
	h.answer(func(string) int { return http.StatusBadRequest })
	Contains(t, s.command("replay --sink hook --archive slogtrail-data/archive").exits(1).stderr.String(), "refusals")
}

func TestTheManualsReaderAndOperator(t *testing.T) {
	t.Parallel()
	cert := NewCert(t)
	b := documentedBroker(t, cert).up()
	login := func(user string) []nats.Option {
		return []nats.Option{nats.RootCAs(cert.File), nats.UserInfo(user, user+"-s3cret")}
	}
	s := newSite(t, b.url, "stream: {max_age: 2d}")
	as := func(user string) *site {
		s.env = append(s.env, "NATS_CA="+cert.File, "NATS_USER="+user, "NATS_PASSWORD="+user+"-s3cret") // the last counts
		return s
	}
	as("shipper").up()
	var refusals Log
	hear := nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals.Report(err) })
	reader := Connect(t, b.url, append(login("reader"), hear)...)
	denials := Must(reader.Conn().SubscribeSync("audit.*.denied.>"))
	durable := Must(reader.CreateOrUpdateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: "fraud-check", FilterSubject: "audit.*.denied.>"}))
	event := NewRun().Next(func(e *schema.Event) { e.Service, e.Outcome = "billing", schema.Denied })
	Connect(t, b.url, append(login("billing"), nats.CustomInboxPrefix("_INBOX.billing"))...).Send(event)
	Equal(t, "subscribed", string(Must(denials.NextMsg(Patience)).Data), event)
	Check(t, Must(durable.Next()).DoubleAck(ctx))
	as("reader").command("tail --since 1h").stdout.Await(t, event)
	s.command("status").exits(0)
	s.command("deadletter list").exits(0)
	for _, subject := range []string{"audit.billing.x", "$JS.API.CONSUMER.CREATE.AUDIT.archive", "$JS.API.CONSUMER.DELETE.AUDIT.x", "$JS.ACK.AUDIT.siem.1.1.1.1.1", "$JS.API.STREAM.UPDATE.AUDIT"} {
		Check(t, reader.Conn().Publish(subject, nil))
		refusals.Await(t, fmt.Sprintf("Publish to %q", subject))
	}

	s.write("slogtrail.yaml", "stream: {max_age: 3d}")
	as("operator").command("stream apply --yes").exits(0)
	s.awaitArchived("config.edit", 1)
	operator := Connect(t, b.url, append(login("operator"), hear)...).Conn()
	chunks := Must(operator.SubscribeSync(operator.NewInbox()))
	Must(operator.Request("$JS.API.STREAM.SNAPSHOT.AUDIT", fmt.Appendf(nil, `{"deliver_subject":%q}`, chunks.Subject), Patience))
	Equal(t, "the backup has data", len(Must(chunks.NextMsg(Patience)).Data) > 0, true)
	Check(t, operator.Publish("$JS.API.STREAM.PURGE.AUDIT", nil))
	refusals.Await(t, "STREAM.PURGE.AUDIT")
}
