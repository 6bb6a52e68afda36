package bucket

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

func TestInteropVerifyLooksAtVersions(t *testing.T) {
	t.Parallel()
	data, last := stem(1, 1)+dataSuffix, stem(2, 1)
	for name, c := range map[string]struct {
		tamper func(*fixture)
		want   []string
	}{
		"a hidden object": {func(f *fixture) { f.store.Delete(data) }, []string{"hidden " + data}},
		"a hidden end": {func(f *fixture) {
			f.store.Delete(last + dataSuffix)
			f.store.Delete(last + sealSuffix)
		}, []string{"hidden " + last + dataSuffix, "hidden " + last + sealSuffix}},
		"a replaced object": {func(f *fixture) { f.store.Put(data, s3test.Gzip("{}\n")) }, []string{"replaced " + data}},
		"one that was replaced for a while": {func(f *fixture) {
			original := f.store.Get(data)
			f.store.Put(data, nil)
			f.store.Put(data, original)
		}, []string{"replaced " + data}},
		"one that was hidden and then replaced": {func(f *fixture) {
			f.store.Delete(data)
			f.store.Put(data, s3test.Gzip("{}\n"))
		}, []string{"replaced " + data}},
		"one that was hidden and put back": {func(f *fixture) {
			original := f.store.Get(data)
			f.store.Delete(data)
			f.store.Put(data, original)
		}, nil},
		"an object beside them": {func(f *fixture) { f.store.Put("extra.jsonl.gz", nil) }, []string{"unsealed extra.jsonl.gz"}},
		"another archive below": {func(f *fixture) { f.store.Put("other/"+data, nil) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, withLocking, Options{Lock: aYear}).days(2)
			c.tamper(f)
			wantFindings(t, f.verify(), c.want == nil, c.want...)

			f.restart()
			f.publish(f.fresh(1)...)
			Check(t, f.ship(1))
			source := f.source()
			source.Doubt = func(chain.Finding) {}
			Equal(t, "what a search finds", read(t, source, time.Time{}), f.published())
		})
	}
}

func TestInteropVerifyWithoutVersions(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("versions") {
			s3test.Refuse(w, http.StatusNotImplemented, "NotImplemented")
			return
		}
		server.ServeHTTP(w, r)
	})
	f.days(1).restart()
	f.days(1)
	wantFindings(t, f.verify(), true, "note")
	f.store.Delete(stem(1, 1) + dataSuffix)
	wantFindings(t, f.verify(), false, "missing "+stem(1, 1)+".jsonl", "note", "incomplete")
}

func TestInteropNoChangedByteOfAnObjectChangesWhatVerifyAccepts(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	f.add(f.fresh(1)...)
	dir := f.store.Copy()
	path := filepath.Join(dir, stem(1, 0)+dataSuffix)
	content := Must(os.ReadFile(path))
	for at := range content {
		content[at] ^= 1
		Check(t, os.WriteFile(path, content, 0o600))
		isHeader := at < len(Must(seal.Enclosed(fetched{filepath.Base(path): f.store.Get(filepath.Base(path))}, seal.Name{Day: "2025-03-01", Part: firstPart})))
		if Must(verify.Archive(ctx, dir, verify.Options{Keys: f.keys()})).OK && (isHeader || s3test.Gunzip(content) != f.published()[0]+"\n") {
			t.Errorf("a change of byte %d passes", at)
		}
		content[at] ^= 1
	}
}

func TestInteropABrokenDownloadIsNoFaultOfTheArchive(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(1)
	var breaks atomic.Int64
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if !strings.HasSuffix(r.URL.Path, stem(1, 0)+dataSuffix) || breaks.Add(-1) < 0 {
			server.ServeHTTP(w, r)
			return
		}
		whole := httptest.NewRecorder()
		server.ServeHTTP(whole, r)
		for name, values := range whole.Header() {
			w.Header()[name] = values
		}
		_, _ = w.Write(whole.Body.Bytes()[:100])
	})
	breaks.Store(2)
	wantFindings(t, f.verify(), true)
	breaks.Store(100)
	_, err := verify.Once(t.Context(), f.source().Files(t.Context()), verify.Options{})
	Fails(t, err, "cannot be reached", stem(1, 0))
}

func TestInteropAPruneDuringAVerificationIsNoFault(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(6)
	direct := f.opts
	direct.Access.Endpoint = f.store.Server.URL
	prune := sync.OnceFunc(func() { Must(Prune(ctx, direct, dayOne.AddDate(0, 0, 4))) })
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, stem(2, 0)+sealSuffix) {
			prune()
		}
		server.ServeHTTP(w, r)
	})
	Equal(t, "faults", f.verify().Faults(), nil)
}

func TestInteropADirectoryThatWasUploadedIsReadButNotContinued(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	const old = "../../e2e/testdata/v1/slogtrail-data/archive"
	for _, path := range Must(filepath.Glob(old + "/*")) {
		Must(f.store.Client.FPutObject(ctx, "audit", "trail/"+filepath.Base(path), path, minio.PutObjectOptions{}))
	}
	Equal(t, "the report", Must(verify.Once(t.Context(), f.bucket.Files(t.Context()), verify.Options{})), Must(verify.Archive(ctx, old, verify.Options{})))
	_, err := f.Checkpoint(ctx)
	Fails(t, err, "choose another prefix")
}
