package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

var (
	chaosEvents = flag.Int("chaos.events", 10_000, "at least this many events")
	chaosKills  = flag.Int("chaos.kills", 20, "at least this many kills")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "decides whom to kill, and when")
)

// TestChaos kills producers, broker and shipper under load, and stalls the
// producers' disks. Then it compares what the producers were told with what each sink holds.
func TestChaos(t *testing.T) {
	t.Parallel()
	// Syncing each message makes producers use atomic batches.
	chaos(t, newBroker(t, binary("nats-server"), "jetstream {store_dir: store, sync_interval: always}"), nil)
}

// "make chaos" is a long run of this one. It kills the S3 server too.
func TestInteropChaosWithABucket(t *testing.T) {
	t.Parallel()
	chaos(t, newBroker(t, binary("nats-server"), "jetstream {store_dir: store, sync_interval: always}"), s3test.New(t).NewBucket("audit", true))
}

func TestInteropChaosWithNATS210(t *testing.T) {
	t.Parallel()
	chaos(t, newBroker(t, oldNATS(t), "jetstream {store_dir: store}"), nil)
}

// chaos leaves out the bucket if that is nil.
func chaos(t *testing.T, b *broker, store *s3test.Bucket) {
	random, h, spool, started := rand.New(rand.NewPCG(*chaosSeed, 0)), newHook(t), t.TempDir(), time.Now()
	// So short a window lets nearly every resend into the stream twice.
	client := Connect(t, b.up().url).CreateAudit(func(c *jetstream.StreamConfig) {
		c.Duplicates, c.AllowAtomicPublish = 100*time.Millisecond, b.program == binary("nats-server")
	})
	s := newSite(t, b.url, allSinks(h))
	victims := []string{"producer", "broker", "shipper"}
	if store != nil {
		s.with(store.Env()...).write("slogtrail.yaml", strings.Replace(allSinks(h), "[", "["+coldSink("slogtrail-data/archive.key")+", ", 1))
		victims = append(victims, "store")
	}
	s.up()

	var told []string
	var producers [2]*process
	born, stalls := 0, 0
	replace := func(i int) {
		if p := producers[i]; p != nil {
			p.kill()
			told = append(told, p.lines()...)
			stalls += p.stderr.Count("is stalled")
		}
		born++
		producers[i] = produce(t, b.url, "-spool", spool, "-name", fmt.Sprint("p", born), "-rate", min(*chaosEvents / *chaosKills, 2500),
			"-stall", time.Duration(200+random.IntN(600))*time.Millisecond)
	}
	replace(0)
	replace(1)
	kills := map[string]int{}
	for n := 0; n < *chaosKills || len(told) < *chaosEvents; n++ {
		if n%2 == 0 { // the next kill may come before, during or after it
			p := producers[random.IntN(2)]
			p.stderr.Await(t, "ready to stall")
			p.signal(syscall.SIGHUP)
		}
		time.Sleep(time.Duration(random.IntN(900)) * time.Millisecond) // the load runs; nothing is waited for
		victim := victims[random.IntN(len(victims))]
		kills[victim]++
		switch victim {
		case "producer":
			replace(random.IntN(2))
		case "broker":
			b.kill()
			b.up()
		case "shipper":
			s.kill()
			s.begin()
		case "store":
			store.Kill()
			store.Start()
		}
	}
	for _, p := range producers {
		p.stdout.Await(t, "\n")
		p.stop()
		told = append(told, p.lines()...)
		stalls += p.stderr.Count("is stalled")
	}
	if stalls == 0 {
		t.Error("no producer has reported a stall")
	}
	produce(t, b.url, "-spool", spool, "-n 0").exits(0)
	s.caughtUp()
	indexed := labels(s.indexed())
	s.stop()

	archived := s.archived()
	if bad := slices.IndexFunc(archived, func(line string) bool { return !gjson.Valid(line) }); bad >= 0 {
		t.Errorf("line %d does not parse: %s", bad+1, archived[bad])
	}
	wantOnce(t, "the archive", labels(archived), told)
	wantOnce(t, "the index", indexed, told)
	wantOnce(t, "the webhook", distinct(labels(h.got())), told)
	s.command(verifyArchive).exits(0)
	if store != nil {
		wantOnce(t, "the bucket", labels(store.Events()), told)
		for _, place := range []string{store.URL, store.Copy()} {
			report := s.command("verify --key slogtrail-data/archive.pub " + place).exits(0).lines()
			t.Log(report[len(report)-1])
		}
	}
	stored := Must(client.Stream(ctx, "AUDIT")).CachedInfo().State.Msgs
	t.Logf("seed %d, %s: %d events told, kills %v, %d stalls; the stream stored %d, the archive %d, the webhook got %d; gaps %v, integrity %v",
		*chaosSeed, time.Since(started).Round(time.Second), len(told), kills, stalls, stored, len(archived), len(h.got()),
		Pluck(Where(archived, "action", "audit.gap"), "details.reason"), Pluck(Where(archived, "action", "audit.integrity"), "details.reason"))
}

func distinct(labels []string) []string { return slices.Compact(slices.Sorted(slices.Values(labels))) }

// compare allows labels beyond those told: a producer can die between a call and its print.
func compare(held, told []string) error {
	counts := map[string]int{}
	var doubled, lost []string
	for _, label := range held {
		counts[label]++
		if counts[label] == 2 {
			doubled = append(doubled, label)
		}
	}
	for _, label := range told {
		if counts[label] == 0 {
			lost = append(lost, label)
		}
	}
	if doubled == nil && lost == nil {
		return nil
	}
	return fmt.Errorf("lacks %d events (%.80s) and has %d twice (%.80s)", len(lost), strings.Join(lost, " "), len(doubled), strings.Join(doubled, " "))
}

func wantOnce(t testing.TB, sink string, held, told []string) {
	t.Helper()
	if err := compare(held, told); err != nil {
		t.Errorf("%s %v", sink, err)
	}
}

func TestTheComparisonCanFail(t *testing.T) {
	Fails(t, compare([]string{"a", "a", "c"}, []string{"a", "b"}), "lacks 1 events (b) and has 1 twice (a)")
}
