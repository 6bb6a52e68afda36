package e2e

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/minio/minio-go/v7"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
	"github.com/slogtrail/slogtrail/shipper/bucket"
)

// bareUploads reads, gzips, uploads and acknowledges, in batches of the sink's size and with its gzip.
func bareUploads(s stream, n int, store *s3test.Bucket) float64 {
	size := new(bucket.Archive).Limits().Events
	var object bytes.Buffer
	zipper, done, seen := gzip.NewWriter(&object), make(chan struct{}), 0
	return perSecond(n, timed(func() {
		name := NewRun().ID
		consumer := Must(s.CreateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: name, AckPolicy: jetstream.AckAllPolicy, MaxAckPending: -1}))
		reading := Must(consumer.Consume(func(msg jetstream.Msg) {
			Must(zipper.Write(append(msg.Data(), '\n')))
			seen++
			if seen%size == 0 || seen == n {
				Check(s.b, zipper.Close())
				Must(store.Client.PutObject(ctx, store.Name, fmt.Sprint(name, "/", seen), &object, int64(object.Len()), minio.PutObjectOptions{}))
				Check(s.b, msg.Ack())
				object.Reset()
				zipper.Reset(&object)
			}
			if seen == n {
				close(done)
			}
		}, jetstream.PullMaxMessages(2*size)))
		defer reading.Stop()
		<-done
	}))
}

// verifyBucket checks that the archive is sound and has n events.
func verifyBucket(b *testing.B, store *s3test.Bucket, url string, n int) {
	report := launch{env: store.Env()}.start(b, binary("slogtrail"), "verify", "--json", url).exits(0).stdout.String()
	Equal(b, "verified", gjson.Get(report, `sources.#(service=="api").events`).Int(), int64(n))
}

func BenchmarkBucketBacklog(b *testing.B) {
	const n = 300_000
	server, store := startBroker(b), s3test.New(b).NewBucket("audit", true)
	s := newStream(b, server).fill(server.url, n)
	versus(b, 5, "events/s", func() float64 {
		url := store.URL + NewRun().ID
		archive := Must(bucket.Open(bucket.Options{
			URL: url, KeyFile: filepath.Join(b.TempDir(), "archive.key"), Lock: bucket.Lock{Mode: bucket.Compliance, For: Patience}, Log: quiet,
			Access: bucket.Access{Endpoint: store.Server.URL, AccessKeyID: s3test.AccessKey, SecretAccessKey: s3test.SecretKey},
		}))
		defer archive.Close()
		rate := shipRate(s, n, archive)
		verifyBucket(b, store, url, n)
		return rate
	}, func() float64 { return bareUploads(s, n, store) })
}

func BenchmarkBucketMemory(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(benchName(n), func(b *testing.B) {
			server, store := startBroker(b), s3test.New(b).NewBucket("audit", true)
			newStream(b, server).fill(server.url, n)
			config := "sinks: [" + strings.Replace(coldSink("archive.key"), "batch: {wait: 200ms}, ", "", 1) + "]"
			s := newSite(b, server.url, config).with(store.Env()...).up()
			s.caughtUp()
			report(b, peakMiB(b, s.process), "peak-MiB")
			report(b, perSecond(n, timed(func() { verifyBucket(b, store, store.URL, n) })), "verified/s")
			var size int64
			for _, object := range store.Versions("") {
				size += object.Size
			}
			report(b, float64(size)/float64(n), "bucket-B/event")
		})
	}
}
