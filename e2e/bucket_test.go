package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

// newKey makes a signing key, as a secret would hold it, and returns its file and that of the public key.
func newKey(t testing.TB) (private, public string) {
	private = filepath.Join(t.TempDir(), "archive.key")
	public = seal.PublicFile(private)
	Check(t, Must(seal.NewKey(fsutil.OS{}, private)).Publish(fsutil.OS{}, public))
	return private, public
}

// coldSink is a locked bucket whose batches do not wait long.
func coldSink(key string, more ...string) string {
	return fmt.Sprintf(`{name: cold, type: bucket, url: "s3://audit/trail", key: %q, lock: {mode: compliance, for: 400d}, batch: {wait: 200ms}, %s}`,
		key, strings.Join(more, ", "))
}

// with adds variables to the site's environment.
func (s *site) with(env ...string) *site {
	s.env = append(s.env, env...)
	return s
}

func awaitInBucket(t *testing.T, store *s3test.Bucket, told []string) {
	t.Helper()
	Eventually(t, "the bucket has the events", func() bool { return compare(distinct(labels(store.Events())), told) == nil })
}

func TestInteropTheCommandsWorkOnABucket(t *testing.T) {
	t.Parallel()
	store, b, h := s3test.New(t).NewBucket("audit", true), startBroker(t), newHook(t)
	key, public := newKey(t)
	s := newSite(t, b.url, fmt.Sprintf("sinks: [%s, {name: index, type: index}, {name: hook, type: webhook, url: %q}]", coldSink(key), h.url)).with(store.Env()...)
	Contains(t, s.command("run --check --probe").exits(0).stdout.String(), "cold: s3://audit/trail at", "from AWS_ACCESS_KEY_ID", "objects are locked")
	s.up()
	told := produce(t, b.url, "-n 500").exits(0).lines()
	s.caughtUp()
	s.awaitPage("/metrics", `slogtrail_archive_resends_total{sink="cold"} 0`)
	s.stop()
	wantOnce(t, "the bucket", labels(store.Events()), told)

	auditor := newSite(t, "", "").with(store.Env()...)
	auditor.write("checkpoint.json", Where(h.got(), "action", "audit.checkpoint")[0])
	for _, place := range []string{store.URL, store.URL + "/", store.Copy()} {
		Contains(t, auditor.command("verify "+place+" --checkpoint checkpoint.json --key "+public).exits(0).stdout.String(), "intact", "1 given checkpoint")
		Equal(t, "a query", labels(auditor.command("query --asc --limit 0 --since 1h --archive "+place+" --key "+public).exits(0).lines()), told)
	}
	Contains(t, auditor.command("verify s3://audit/other").exits(1).stdout.String(), "s3://audit/other has no seals")
	Contains(t, auditor.command("query --archive s3://audit/other").exits(1).stderr.String(), "holds no archive files")
	Contains(t, auditor.command("verify s3://other").exits(1).stderr.String(), "the bucket other does not exist")
	Contains(t, auditor.command("verify s3://").exits(2).stderr.String(), "s3://bucket/prefix")

	Check(t, os.RemoveAll(s.path("slogtrail-data")))
	Check(t, os.Mkdir(s.path("slogtrail-data"), 0o700))
	Contains(t, s.command("reindex").exits(0).stdout.String(), "501 events of s3://audit/trail")
	before := len(h.got())
	s.command("replay --sink hook --archive " + store.URL).exits(0)
	Equal(t, "a replay", labels(h.got()[before:]), told)
	Contains(t, s.command("replay --sink cold --archive "+store.URL).exits(2).stderr.String(), "exactly once")
	Contains(t, s.command("prune --sink cold --before 0s --dry-run").exits(0).stdout.String(), "would remove 0 files", "is locked until")
	Contains(t, s.command("prune --sink cold --before 0s").exits(1).stderr.String(), "is locked until")

	s.command("key rotate").exits(0)
	Contains(t, auditor.command("verify "+store.URL+" --key "+public).exits(0).stdout.String(), "key change")
	hidden := store.Files(".jsonl.gz")[0]
	store.Delete(hidden)
	Contains(t, auditor.command("verify "+store.URL).exits(1).stdout.String(), "hidden       "+hidden, "FAILED")
	Equal(t, "what a query still finds", labels(auditor.command("query --asc --limit 0 --archive "+store.URL).exits(1).lines()), told)
}

func TestInteropABucketAndADirectoryShareAKey(t *testing.T) {
	t.Parallel()
	store := s3test.New(t).NewBucket("audit", false)
	s := newSite(t, "", fmt.Sprintf(`sinks: [{name: cold, type: bucket, url: %q, endpoint: %q, access_key_id: %s, secret_access_key: %s}, {name: archive, type: jsonl}]`,
		store.URL, store.Server.URL, s3test.AccessKey, s3test.SecretKey))
	for range 2 {
		s.up()
		Contains(t, s.command("key rotate").exits(1).stderr.String(), "stop the shipper first")
		s.stop() // which does not wait out the batch's minute
		s.command("key rotate").exits(0)
	}
	Equal(t, "events", store.Events(), s.archived())
	for _, place := range []string{store.URL, "slogtrail-data/archive"} {
		Equal(t, "changes of key", s.command("verify "+place+" --key slogtrail-data/archive.pub").exits(0).stdout.Count("key change"), 2)
	}
}

func TestInteropABucketThatFailsStopsNoOtherSink(t *testing.T) {
	t.Parallel()
	store, b := s3test.New(t).NewBucket("audit", true), startBroker(t)
	key, public := newKey(t)
	front := store.NewFront()
	s := newSite(t, b.url, fmt.Sprintf("sinks: [%s, {name: index, type: index}]", coldSink(key, "endpoint: "+front.URL))).with(store.Env()...)
	front.Set(s3test.Always(http.StatusServiceUnavailable, "ServiceUnavailable"))
	s.begin().awaitPage("/healthz", "ok")

	var told []string
	failsWith := func(cause string) {
		t.Helper()
		told = append(told, produce(t, b.url, "-n 20 -name", len(told)).exits(0).lines()...)
		Eventually(t, "status says that "+cause, func() bool {
			p := s.command("status")
			return p.wait() == 1 && strings.Contains(p.stdout.String(), cause)
		})
		Eventually(t, "the index has the events", func() bool { return compare(labels(s.indexed()), told) == nil })
		front.Set(nil)
		awaitInBucket(t, store, told)
	}
	failsWith("is unavailable")
	front.Set(s3test.Always(http.StatusServiceUnavailable, "SlowDown"))
	failsWith("is throttling")
	Eventually(t, "status is fine", func() bool { return s.command("status").wait() == 0 })
	wantOnce(t, "the bucket", labels(store.Events()), told)
	s.command("verify " + store.URL + " --key " + public).exits(0)
}

// The holder is frozen in the middle of a write, which arrives after the standby has taken over.
func TestInteropAFrozenShipperWakesToABucketThatHasMovedOn(t *testing.T) {
	t.Parallel()
	store, b := s3test.New(t).NewBucket("audit", true), startBroker(t)
	key, public := newKey(t)
	front := store.NewFront()
	first := newSite(t, b.url, "sinks: ["+coldSink(key, "endpoint: "+front.URL)+"]").with(store.Env()...).up()
	told := produce(t, b.url, "-n 20 -name a").exits(0).lines()
	first.caughtUp()
	second := newSite(t, b.url, "sinks: ["+coldSink(key)+"]").with(store.Env()...).up()
	second.stderr.Await(t, "standing by")

	var log Log
	thawed := make(chan struct{})
	front.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut && log.Count("frozen") == 0 {
			first.signal(syscall.SIGSTOP)
			fmt.Fprintln(&log, "frozen")
			select {
			case <-thawed:
			case <-t.Context().Done():
			}
		}
		server.ServeHTTP(w, r)
	})
	told = append(told, produce(t, b.url, "-n 20 -name b").exits(0).lines()...)
	log.Await(t, "frozen")
	told = append(told, produce(t, b.url, "-n 20 -name c").exits(0).lines()...)
	awaitInBucket(t, store, told)
	close(thawed)
	first.signal(syscall.SIGCONT)
	first.stderr.Await(t, "standing by")

	told = append(told, produce(t, b.url, "-n 20 -name d").exits(0).lines()...)
	awaitInBucket(t, store, told)
	wantOnce(t, "the bucket", labels(store.Events()), told)
	Equal(t, "findings", gjson.Get(second.command("verify --json "+store.URL+" --key "+public).exits(0).stdout.String(), "findings.#").Int(), 0)
	Equal(t, "integrity events", Where(store.Events(), "action", "audit.integrity"), nil)
}

func TestInteropAnIndexRebuildsItselfFromABucket(t *testing.T) {
	t.Parallel()
	store := s3test.New(t).NewBucket("audit", true)
	key, _ := newKey(t)
	s := newSite(t, "", "sinks: ["+coldSink(key)+", {name: index, type: index}]").with(store.Env()...).up()
	told := produce(t, s.natsURL(), "-n 50").exits(0).lines()
	s.caughtUp()
	s.stop()
	Check(t, os.RemoveAll(s.path("slogtrail-data"))) // with the stream
	s.up().stderr.Await(t, "the index is rebuilt")
	Equal(t, "the index", labels(s.indexed()), told)
	s.caughtUp()
	Eventually(t, "the bucket has the gap", func() bool {
		return slices.Contains(Pluck(Where(store.Events(), "action", "audit.gap"), "details.sink"), "cold")
	})
}

// The fixture is the objects of a bucket, in the first version of their format. Never write it anew.
func TestInteropWhatWasStoredInABucketStillOpens(t *testing.T) {
	t.Parallel()
	const fixture = "testdata/bucket-v1/"
	store := s3test.New(t).NewBucket("audit", true)
	for _, entry := range Must(os.ReadDir(fixture + "trail")) {
		store.Put(entry.Name(), Must(os.ReadFile(fixture+"trail/"+entry.Name())))
	}
	stored := store.Events()
	b := startBroker(t)
	s := newSite(t, b.url, "sinks: ["+coldSink("archive.key", "retention: off")+"]").with(store.Env()...)
	s.write("archive.key", string(Must(os.ReadFile(fixture+"archive.key"))))
	s.up()
	Connect(t, b.url).Send(stored[0], stored[len(stored)-1])
	told := produce(t, b.url, "-n 5").exits(0).lines()
	awaitInBucket(t, store, told)
	s.stop()
	report := s.command("verify --json --key archive.pub " + store.URL).exits(0).stdout.String()
	Equal(t, "resends", gjson.Get(report, "resends").Int(), 2)
	Equal(t, "the stored events", s.command("query --asc --limit 40 --archive "+store.URL).exits(0).lines(), stored)
}
