package bucket

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
	"github.com/slogtrail/slogtrail/shipper"
)

// readAnyway returns what the seals vouch for, whatever else is found.
func (f *fixture) readAnyway() []string {
	source := f.source()
	source.Doubt = func(chain.Finding) {}
	return read(f.t, source, time.Time{})
}

func TestInteropAHiddenObjectKeepsItsName(t *testing.T) {
	t.Parallel()
	next := stem(1, 2)
	for name, files := range map[string][]string{
		"data": {next + dataSuffix}, "a seal": {next + sealSuffix}, "both": {next + dataSuffix, next + sealSuffix},
	} {
		for _, likeAWS := range []bool{false, true} {
			f := newFixture(t, withLocking, Options{}).days(1)
			if likeAWS {
				f.proxy.Set(f.store.FreeHiddenNames)
			}
			for _, file := range files {
				f.store.Put(file, s3test.Gzip("{}\n"))
				f.store.Delete(file)
			}
			f.now = dayOne.Add(time.Hour)
			f.add(f.fresh(3)...)
			Equal(t, "events beside "+name, f.readAnyway(), f.published())
			Equal(t, "the position", Must(f.Checkpoint(ctx)).Position.Seq, 9)
			Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), []string{"foreign_object"})
		}
	}
}

func TestInteropAStaleShipperTakesNoNameThatWasFreed(t *testing.T) {
	t.Parallel()
	hide := func(f *fixture) {
		for _, file := range f.store.Files(".gz") {
			f.store.Delete(file)
		}
	}
	prune := func(f *fixture) { Must(Prune(ctx, f.opts, time.Now())) }
	for name, free := range map[string]func(*fixture){"hidden": hide, "pruned": prune} {
		for _, common := range []int{0, 3} {
			f := newFixture(t, withLocking, Options{})
			f.proxy.Set(f.store.FreeHiddenNames)
			f.store.Put(idFile, []byte("01JN8P1JG0AAAAAAAAAAAAAAAA\n")) // of dayOne
			if common > 0 {
				f.add(f.fresh(common)...)
			}
			stale := f.another()
			Must(stale.Checkpoint(ctx))
			f.days(1)
			free(f)
			before := len(f.store.Versions("audit-"))
			if err := stale.Write(ctx, f.batch(common, common+1)); !errors.Is(err, shipper.ErrPositionChanged) {
				t.Errorf("%s after %d: got %v", name, common, err)
			}
			Equal(t, name+": versions", len(f.store.Versions("audit-")), before)
		}
	}
}

// strangersSeal returns a line that could follow the fixture's first day, were it by the archive's key.
func (f *fixture) strangersSeal(version int) []byte {
	key := Must(seal.NewKey(NewDisk(), filepath.Join(f.t.TempDir(), "other.key")))
	var last seal.Record
	Check(f.t, last.Decode([]byte(s3test.Gunzip(f.store.Get(stem(1, 1)+sealSuffix))), new(seal.Record)))
	r := seal.Record{V: version, Archive: last.Archive, N: 3, Kind: seal.KindKey, File: stem(1, 2) + ".jsonl", Prev: last.Hash, NewKey: true, Key: key.Public()}
	return seal.SignJSON(key, "slogtrail seal\n", &r)
}

func TestInteropAStrangersRecordStopsTheSinkUntilItIsHidden(t *testing.T) {
	t.Parallel()
	for _, version := range []int{seal.Version, seal.Version + 1} {
		f := newFixture(t, withLocking, Options{}).days(1)
		line := f.strangersSeal(version)
		f.store.Put(stem(1, 2)+dataSuffix, seal.Enclose(s3test.Gzip(""), line))
		f.store.Put(stem(1, 2)+sealSuffix, s3test.Gzip(string(line)))
		f.publish(f.fresh(1)...)
		Fails(t, f.ship(1), "is sealed with the key", stem(1, 2))
		f.store.Delete(stem(1, 2) + dataSuffix)
		f.store.Delete(stem(1, 2) + sealSuffix)
		Check(t, f.ship(1))
		Equal(t, "the objects' lines", f.store.Events(), f.published())
	}
}

func TestInteropANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(1)
	var r seal.Record
	Check(t, json.Unmarshal(f.strangersSeal(seal.Version+1), &r))
	key := Must(seal.LoadKey(f.opts.KeyFile))
	r.Key = key.Public()
	f.store.Put(stem(1, 2)+dataSuffix, seal.Enclose(s3test.Gzip(""), seal.SignJSON(key, "slogtrail seal\n", &r)))
	_, err := f.Checkpoint(ctx)
	Fails(t, err, "newer format")
}

func TestInteropAWriteThatMeetsAnotherIsTriedAgain(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{})
	var writes atomic.Int64
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut && writes.Add(1)%2 == 1 {
			s3test.Refuse(w, http.StatusConflict, "ConditionalRequestConflict")
			return
		}
		server.ServeHTTP(w, r)
	})
	f.days(1).wantWhole(f.published())
}

// Without the permission, AWS leaves the lock out of an object's headers.
func TestInteropAPruneThatCannotSeeLocksRecordsNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{Lock: aYear}).days(1)
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("retention") {
			s3test.Refuse(w, http.StatusForbidden, "AccessDenied")
			return
		}
		answer := httptest.NewRecorder()
		server.ServeHTTP(answer, r)
		for name, values := range answer.Header() {
			if !strings.Contains(name, "Object-Lock") {
				w.Header()[name] = values
			}
		}
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
	_, err := Prune(ctx, f.opts, time.Now())
	Fails(t, err, "s3:GetObjectRetention")
	f.wantWhole(f.published())
}

func TestInteropAPruneTellsOfObjectsThatItCannotVouchFor(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(1)
	Check(t, BeginRotation(ctx, false, f.opts))
	Check(t, FinishRotation(f.opts.KeyFile))
	Check(t, os.Remove(seal.PublicFile(f.opts.KeyFile)))
	Contains(t, Must(Prune(ctx, f.opts, time.Now())).Kept, stem(1, 0), "archive.pub")

	f.days(1)
	Equal(t, "removed", len(Must(Prune(ctx, f.opts, time.Now())).Files), 6)
	Equal(t, "integrity events", f.logged("audit.integrity", "[details.reason,details.file]"), []string{`["foreign_object","` + stem(1, 0) + dataSuffix + `"]`})
}
