package e2e

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// startCluster returns three servers by their names, and their URLs as one list.
func startCluster(t *testing.T, program string, jetStreamKeys ...string) (nodes map[string]*broker, all string) {
	routes := []string{FreeAddr(t), FreeAddr(t), FreeAddr(t)}
	nodes = map[string]*broker{}
	var urls []string
	for i, route := range routes {
		name := fmt.Sprint("n", i)
		nodes[name] = newBroker(t, program, fmt.Sprintf(`server_name: %s, jetstream {store_dir: store, %s}
			cluster {name: c, listen: %q, routes: ["nats://%s"]}`, name, strings.Join(jetStreamKeys, ", "), route, strings.Join(routes, `", "nats://`))).up()
		urls = append(urls, nodes[name].url)
	}
	return nodes, strings.Join(urls, ",")
}

// startOldCluster returns the URLs of a NATS 2.10 cluster that has all three members.
// Now and then that version leaves a server out of a new cluster for good, so we start over.
func startOldCluster(t *testing.T) string {
	for range 5 {
		nodes, all := startCluster(t, oldNATS(t))
		err := awaitThreeMembers(t, all)
		if err == nil {
			return all
		}
		t.Logf("the cluster did not form: %v", err)
		for _, node := range nodes {
			node.kill()
		}
	}
	t.Fatal("no cluster formed")
	return ""
}

// awaitThreeMembers asks for a stream of three replicas, which only a whole cluster can place.
func awaitThreeMembers(t *testing.T, urls string) error {
	client := Connect(t, urls)
	defer client.Conn().Close()
	config := jetstream.StreamConfig{Name: "MEMBERS", Replicas: 3, Storage: jetstream.MemoryStorage}
	deadline := time.Now().Add(15 * time.Second)
	var err error
	Eventually(t, "the cluster forms, or its time is up", func() bool {
		attempt, cancel := context.WithTimeout(ctx, time.Second) // without a leader, nobody answers
		defer cancel()
		_, err = client.CreateStream(attempt, config)
		return err == nil || time.Now().After(deadline)
	})
	return err
}

func TestTheClusterLeaderIsKilledUnderLoad(t *testing.T) {
	t.Parallel()
	nodes, all := startCluster(t, binary("nats-server"))
	s := newSite(t, all, "stream: {replicas: 3}\nsinks: [{name: archive, type: jsonl}]").up()
	info := Must(Connect(t, all).Stream(ctx, "AUDIT")).CachedInfo()
	Equal(t, "replicas", info.Config.Replicas, 3)
	leader := nodes[info.Cluster.Leader]
	p := produce(t, leader.url, "-spool", t.TempDir(), "-rate 1000") // it must find the others by itself
	s.awaitArchived(issued, 1000)

	leader.kill()
	s.awaitArchived(issued, len(p.lines())+1000)
	p.stop()
	s.caughtUp()
	wantOnce(t, "the archive", labels(s.archived()), p.lines())
	Equal(t, "gaps", Where(s.archived(), "action", "audit.gap"), nil)
	Equal(t, "verified", gjson.Get(s.command(verifyArchive+" --json").exits(0).stdout.String(), "status").Str, "intact")
	Lacks(t, p.stderr.String(), "slogtrail run")
}

// Such a cluster remembers the id of an event that it has refused, and calls the next attempt a duplicate.
func TestInteropAFullStreamOnANATS210ClusterLosesNothing(t *testing.T) {
	t.Parallel()
	all := startOldCluster(t)
	client := Connect(t, all)
	setLimit := func(messages int64) {
		Eventually(t, "the cluster takes the stream", func() bool {
			_, err := client.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
				Name: "AUDIT", Subjects: []string{"audit.>"}, Replicas: 3,
				Discard: jetstream.DiscardNew, MaxMsgs: messages, Duplicates: 3 * time.Second,
			})
			return err == nil
		})
	}
	setLimit(44)
	p := produce(t, all, "-spool", t.TempDir(), "-n 200")
	p.stderr.Await(t, "full")
	setLimit(1000)
	told := p.exits(0).lines()
	wantOnce(t, "the stream", labels(client.Stored("AUDIT")), told)
}

func TestInteropAFullDeadLetterStreamOnANATS210ClusterLosesNothing(t *testing.T) {
	t.Parallel()
	all := startOldCluster(t)
	s := newSite(t, all, "stream: {replicas: 3}\nsinks: [{name: archive, type: jsonl}]").up()
	s.caughtUp()
	client := Connect(t, all)
	config := Must(client.Stream(ctx, "AUDIT_DEAD")).CachedInfo().Config
	config.Discard, config.MaxMsgs, config.Duplicates = jetstream.DiscardNew, 1, 3*time.Second
	Must(client.UpdateStream(ctx, config))
	client.SendTo("audit.other", "first")
	client.SendTo("audit.other", "second")
	s.stderr.Await(t, "maximum messages exceeded")
	config.MaxMsgs = 10
	Must(client.UpdateStream(ctx, config))
	s.caughtUp()
	Equal(t, "dead letters", client.Stored("AUDIT_DEAD"), []string{"first", "second"})
}

func TestIngestCountsWhatAStreamTookBeforeItFilled(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	Connect(t, b.url).CreateAudit(func(c *jetstream.StreamConfig) { c.MaxMsgs = 1234 })
	s := newSite(t, b.url, "")
	s.write("app.log", strings.Repeat(`{"audit":true,"action":"auth.login","outcome":"success"}`+"\n", 3000))
	p := s.command("ingest --service web --wait 2s app.log --nats " + b.url).exits(1)
	Contains(t, p.stderr.String(), "the stream is full", "read 3000, published 1234,", "1766 events are unconfirmed")
}

// A cluster whose store is full serves no consumer, so the stream must be full first.
func TestTheDefaultStreamLeavesAClusterRoom(t *testing.T) {
	t.Parallel()
	_, all := startCluster(t, binary("nats-server"), "max_file_store: 1MB")
	h := newHook(t)
	h.answer(down)
	s := newSite(t, all, fmt.Sprintf("stream: {replicas: 3}\nsinks: [{name: hook, type: webhook, url: %q}]", h.url)).up()
	events := Connect(t, all).Fill(NewRun())
	Contains(t, s.command("status").exits(1).stdout.String(), "the stream is full")
	s.kill()

	h.answer(nil)
	s.up().caughtUp()
	Equal(t, "delivered", h.got(), events)
}

// A member that has reserved more than its store refuses all its streams when it next starts.
func TestTheStreamsOfAClusterReserveNoMoreThanItsStore(t *testing.T) {
	t.Parallel()
	const store = 256 << 20
	_, all := startCluster(t, binary("nats-server"), fmt.Sprint("max_file_store: ", store))
	newSite(t, all, "stream: {replicas: 3}\nsinks: [{name: archive, type: jsonl}]").up()
	var reserved []int64
	for stream := range Connect(t, all).ListStreams(ctx).Info() {
		reserved = append(reserved, stream.Config.MaxBytes)
	}
	if len(reserved) != 3 || reserved[0]+reserved[1]+reserved[2] > store {
		t.Errorf("the streams reserve %v of %d bytes", reserved, store)
	}
}
