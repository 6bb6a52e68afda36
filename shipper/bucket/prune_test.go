package bucket

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/s3test"
)

func TestInteropPruningIsOnRecord(t *testing.T) {
	t.Parallel()
	for _, hasVersions := range []bool{false, true} {
		f := newFixture(t, hasVersions, Options{}).days(8)
		if hasVersions {
			f.store.Delete(stem(2, 0) + dataSuffix)
			f.store.Put(stem(2, 1)+sealSuffix, nil)
		}
		before := dayOne.AddDate(0, 0, 6)
		expired := Must(Expired(ctx, f.opts, before))
		Equal(t, "the last that has expired", expired.Files[len(expired.Files)-1], stem(6, 1)+dataSuffix)
		Equal(t, "what is removed", Must(Prune(ctx, f.opts, before)), expired)
		Equal(t, "a second time", Must(Prune(ctx, f.opts, before)), Pruned{})

		f.add(f.fresh(1)...) // by a shipper that has not seen the record
		f.wantWhole(f.published()[36:], "pruned")
		Equal(t, "the first object", f.store.Files("")[1], stem(6, 2)+dataSuffix)
		Equal(t, "the event", f.logged("audit.prune", "[details.files,details.reason]"), []string{`[17,"manual"]`})
	}
}

func TestInteropAnIdleShipperGoesOnAfterEverythingWasPruned(t *testing.T) {
	t.Parallel()
	f := newFixture(t, plain, Options{}).days(1)
	for range 3 {
		Must(Prune(ctx, f.opts, time.Now()))
	}
	f.now = dayOne.Add(time.Hour)
	f.add(f.fresh(2)...)
	f.wantWhole(f.published()[6:], "pruned")
}

func TestInteropWhatIsLockedIsNotPutOnRecord(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{}).days(1)
	f.opts.Lock = Lock{Mode: Governance, For: time.Hour}
	f.restart()
	f.days(1)
	hold := func(status minio.LegalHoldStatus) {
		Check(t, f.store.Client.PutObjectLegalHold(ctx, "audit", "trail/"+stem(1, 0)+dataSuffix, minio.PutObjectLegalHoldOptions{Status: &status}))
	}
	hold(minio.LegalHoldEnabled)
	Equal(t, "under a hold", Must(Prune(ctx, f.opts, time.Now())), Pruned{Kept: stem(1, 0) + dataSuffix + " is under a legal hold"})
	f.wantWhole(f.published())

	hold(minio.LegalHoldDisabled)
	p := Must(Prune(ctx, f.opts, time.Now()))
	Equal(t, "removed", p.Files, []string{stem(1, 0) + dataSuffix, stem(1, 1) + dataSuffix})
	Contains(t, p.Kept, stem(1, 2), "is locked until")
	f.wantWhole(f.published()[6:], "pruned")
	f.store.Delete(stem(2, 0) + dataSuffix)
	wantFindings(t, f.verify(), false, "pruned", "hidden "+stem(2, 0)+dataSuffix)
}

func TestInteropRetentionWaitsForTheLockAndForTheLease(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{Retention: time.Second, Lock: Lock{Mode: Compliance, For: 2 * time.Second}})
	standby := f.another()
	Must(standby.Checkpoint(ctx))
	f.days(1)
	Equal(t, "when a standby looks again", standby.enforceRetention(ctx), time.Second)
	Eventually(t, "both batches are pruned", func() bool { return strings.Contains(f.audit.String(), stem(1, 1)+dataSuffix) })
	f.wantWhole(nil, "pruned")
	Equal(t, "faults", f.logged("audit.integrity", "msg"), nil)
	Equal(t, "the reason", f.logged("audit.prune", "details.reason")[0], "retention")
}

func TestInteropObjectsThatCannotBeRemovedStopNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{}).days(2)
	f.proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodDelete && strings.HasSuffix(r.URL.Path, sealSuffix) {
			s3test.Refuse(w, http.StatusForbidden, "AccessDenied")
			return
		}
		server.ServeHTTP(w, r)
	})
	for day := range 2 { // the second day is not put on record while the first is still there
		_, err := f.prune(ctx, dayOne.Add(time.Hour).AddDate(0, 0, day), "retention")
		Fails(t, err, "s3:DeleteObjectVersion")
	}
	Equal(t, "integrity events", f.logged("audit.integrity", "details.reason"), []string{"file_not_removed"})
	f.add(f.fresh(1)...)
	r := f.verify()
	wantFindings(t, r, true, "pruned")
	Equal(t, "records, with one of the prune", r.Records, 8)

	f.proxy.Set(nil)
	Must(Prune(ctx, f.opts, dayOne.Add(time.Hour)))
	f.wantWhole(f.published()[6:], "pruned")
}

// This server enforces a bucket's default lock, but does not show it on the objects.
func TestInteropABucketsDefaultLockCountsToo(t *testing.T) {
	t.Parallel()
	f := newFixture(t, withLocking, Options{})
	Check(t, f.store.Client.SetObjectLockConfig(ctx, "audit", new(minio.Governance), new(uint(1)), new(minio.Days)))
	f.days(1)
	p, err := Prune(ctx, f.opts, time.Now())
	Check(t, err)
	Contains(t, p.Kept, stem(1, 0), "is locked until")
	f.wantWhole(f.published())
	Contains(t, Must(Probe(ctx, f.opts)), "objects are locked")
}
