package shipper_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

// observer is a shipper that runs nothing, as that of "slogtrail status".
func observer(client *Client) *shipper.Shipper {
	return Must(shipper.New(client.Conn(), shipper.Options{}))
}

func problems(status shipper.Status) map[string]shipper.SinkProblem {
	found := map[string]shipper.SinkProblem{}
	for _, s := range status.Sinks {
		found[s.Name] = s.Problem
	}
	return found
}

// awaitProblems waits until each of the shippers says the same.
func awaitProblems(t *testing.T, want map[string]shipper.SinkProblem, shippers ...*shipper.Shipper) {
	t.Helper()
	for _, s := range shippers {
		Eventually(t, fmt.Sprint("the problems are ", want), func() bool { return fmt.Sprint(problems(Must(s.Status(ctx)))) == fmt.Sprint(want) })
	}
}

// age moves a time in a sink's saved state two minutes back.
func age(client *Client, sink, key string) {
	bucket := Must(client.KeyValue(ctx, "AUDIT_SINKS"))
	state := string(Must(bucket.Get(ctx, sink)).Value())
	was := gjson.Get(state, key)
	Must(bucket.PutString(ctx, sink, strings.Replace(state, `"`+key+`":`+was.Raw, fmt.Sprintf("%q:%q", key, was.Time().Add(-2*time.Minute).Format(time.RFC3339)), 1)))
}

type unreachable struct{ store }

func (*unreachable) Checkpoint(context.Context) (shipper.Checkpoint, error) {
	return shipper.Checkpoint{}, fmt.Errorf("connection refused")
}

func TestStatusOfSinksThatAreNotRead(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit()
	other := observer(client)
	Equal(t, "ok with no sink", Must(other.Status(ctx)).OK(), false)
	Equal(t, "before any shipper", problems(Must(other.Status(ctx, "s"))), map[string]shipper.SinkProblem{"s": shipper.NeverAttached})

	r := begin(t, server.URL, shipper.Options{}, shipper.Route{Name: "s", Sink: &sink{}}, shipper.Route{Name: "db", Sink: &unreachable{}})
	r.log.Await(t, "connection refused")
	awaitProblems(t, map[string]shipper.SinkProblem{"s": "", "db": shipper.NeverAttached}, r.Shipper, other)
	Contains(t, Must(r.Status(ctx, "db")).Sinks[0].Error, "connection refused")

	Check(t, r.stop())
	Equal(t, "stopped", Must(other.Status(ctx, "s")).Sinks, []shipper.SinkStatus{{Name: "s", Stopped: true}})
	client.Send(run.Next())
	Equal(t, "stopped while events wait", Must(other.Status(ctx, "s")).Sinks[0].Problem, shipper.NotAttached)
}

func TestStatusOfAShipperThatDied(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit().Send(run.Next())
	proxy := NewProxy(t, strings.TrimPrefix(server.URL, "nats://"))
	s, _ := flaky()
	start(t, "nats://"+proxy.Addr, shipper.Route{Name: "s", Sink: s})
	other := observer(client)
	awaitProblems(t, map[string]shipper.SinkProblem{"s": shipper.Failing}, other)

	proxy.DropRequests.Store(true)
	Eventually(t, "its last sign of life is old", func() bool {
		age(client, "s", "seen")
		return Must(other.Status(ctx)).Sinks[0].Problem == shipper.NotAttached
	})
	Equal(t, "the error of a shipper that is gone", Must(other.Status(ctx)).Sinks[0].Error, "")
}

func TestStatusShowsThePresentError(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit().Send(run.Next())
	s, _ := flaky()
	r := start(t, server.URL, shipper.Route{Name: "s", Sink: s})
	awaitProblems(t, map[string]shipper.SinkProblem{"s": shipper.Failing}, r.Shipper)

	Check(t, Must(client.Stream(ctx, "AUDIT")).Purge(ctx))
	Check(t, client.DeleteConsumer(ctx, "AUDIT", "s"))
	awaitProblems(t, map[string]shipper.SinkProblem{"s": ""}, r.Shipper, observer(client))
}

func TestARenamedSinkIsALeftover(t *testing.T) {
	server, client, run := setUp(t)
	o := shipper.Options{Instance: "one"}
	Check(t, begin(t, server.URL, o, shipper.Route{Name: "old", Sink: &sink{}}).ready(t).stop())
	client.Send(run.Many(2)...)
	r := begin(t, server.URL, o, shipper.Route{Name: "new", Sink: &sink{}}).ready(t)
	start(t, server.URL, shipper.Route{Name: "theirs", Sink: &sink{}})
	for _, s := range []*shipper.Shipper{r.Shipper, observer(client)} {
		status := Must(s.Status(ctx))
		Equal(t, "leftovers", status.Leftovers, []shipper.Leftover{{Name: "old", Backlog: 2}})
		Equal(t, "ok", status.OK(), true)
		Contains(t, strings.Join(status.Warnings, "\n"), "nats consumer rm AUDIT old")
	}
}

func TestStatusOfAStreamThatRefusesEvents(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config string
		change func(*jetstream.StreamConfig)
		want   string
	}{
		"max_bytes":    {"jetstream {}", func(c *jetstream.StreamConfig) { c.MaxBytes = 100 << 10 }, "of 100 KiB"},
		"max_msgs":     {"jetstream {}", func(c *jetstream.StreamConfig) { c.MaxMsgs = 10 }, "10 of 10 messages"},
		"max_msg_size": {"jetstream {}", func(c *jetstream.StreamConfig) { c.MaxMsgSize = 100 }, "max_msg_size"},
		"sealed":       {"jetstream {}", func(c *jetstream.StreamConfig) { c.Sealed = true }, "sealed"},
		"the account":  {inAccount("max_file: 1MB"), func(*jetstream.StreamConfig) {}, "ask for more file storage"},
	} {
		t.Run(name, func(t *testing.T) {
			_, client, run := setUpWith(t, c.config)
			client.CreateAudit()
			Equal(t, "at first", Must(observer(client).Status(ctx)).Problem, "")
			client.CreateAudit(c.change).Fill(run)
			status := Must(observer(client).Status(ctx))
			Contains(t, status.Problem, c.want)
			status.Sinks = []shipper.SinkStatus{{Name: "healthy"}}
			Equal(t, "ok", status.OK(), false)
		})
	}
}

func TestStatusOfAStreamThatIsNearlyFull(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.MaxBytes = 100 << 10 })
	wanted := shipper.Stream{MaxBytes: 1 << 20, MaxAge: 48 * time.Hour}
	r := begin(t, server.URL, shipper.Options{Stream: wanted}, shipper.Route{Name: "s", Sink: &sink{}}).ready(t)
	Contains(t, r.log.String(), "max_bytes is 1 MiB in the configuration, but 100 KiB on the server", "max_age is 2d in the configuration, but unlimited")

	for Must(r.Status(ctx)).Bytes < 85<<10 {
		client.Send(run.Many(10)...)
	}
	status := Must(r.Status(ctx))
	Equal(t, "nearly full, full, ok, limit", []any{status.NearlyFull, status.Full, status.OK(), status.LimitBytes}, []any{true, false, true, uint64(100 << 10)})
	Equal(t, "differences", []int{len(wanted.Differences(status)), len(shipper.Stream{MaxBytes: 100 << 10, MaxAge: -1}.Differences(status))}, []int{2, 0})

	client.CreateAudit(func(c *jetstream.StreamConfig) { c.Discard, c.MaxBytes = jetstream.DiscardOld, 10<<10 })
	Equal(t, "a stream in which old messages make way", Must(r.Status(ctx)).NearlyFull, false)
}

func TestStatusOfASinkThatDoesNotMove(t *testing.T) {
	server, client, run := setUp(t)
	release := make(chan struct{})
	hangs := &sink{rule: func(context.Context, *shipper.Batch) error { <-release; return nil }}
	r := start(t, server.URL, shipper.Route{Name: "hangs", Sink: hangs}, shipper.Route{Name: "moves", Sink: &sink{}})
	client.Send(run.Next())
	Equal(t, "within the first minute", Must(r.Status(ctx)).OK(), true)
	impatient := observer(client)
	impatient.SetStuckAfter(100 * time.Millisecond)
	awaitProblems(t, map[string]shipper.SinkProblem{"hangs": shipper.NotMoving, "moves": ""}, impatient)
	close(release)
	awaitProblems(t, map[string]shipper.SinkProblem{"hangs": "", "moves": ""}, impatient)
}

func TestALeftoverOfAShipperWhoseHostWasRenamed(t *testing.T) {
	server, client, _ := setUp(t)
	archive := shipper.Route{Name: "archive", Sink: &store{identity: "one"}}
	Check(t, start(t, server.URL, archive, shipper.Route{Name: "old", Sink: &sink{}}).stop())
	start(t, server.URL, archive, shipper.Route{Name: "new", Sink: &sink{}})
	Equal(t, "leftovers", Must(observer(client).Status(ctx)).Leftovers, []shipper.Leftover{{Name: "old"}})
}

func TestTheLimitIsTheStoreIfThatIsSmaller(t *testing.T) {
	_, client, run := setUp(t)
	client.CreateAudit(func(c *jetstream.StreamConfig) { c.MaxBytes = 1 << 20 }).Send(run.Next(Msg(strings.Repeat("x", 8500))))
	status := Must(Must(shipper.New(client.Conn(), shipper.Options{StoreBytes: 10_000})).Status(ctx))
	Equal(t, "limit, and nearly full", []any{status.LimitBytes, status.NearlyFull}, []any{uint64(10_000), true})
}

func TestASinkOfAShipperThatIsDownIsNoMereLeftover(t *testing.T) {
	server, _, _ := setUp(t)
	Check(t, start(t, server.URL, shipper.Route{Name: "theirs", Sink: &store{identity: "one"}}).stop())
	r := start(t, server.URL, shipper.Route{Name: "ours", Sink: &store{identity: "two"}})
	Contains(t, strings.Join(Must(r.Status(ctx)).Warnings, "\n"), "theirs belongs to a shipper that is DOWN")
}
