package console

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

func TestSlowSearchesLeaveConnectionsForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns := newTurns()
		var held atomic.Int64
		flood := func(workspace string) {
			for range 3 * indexdb.Readers {
				go func() {
					_ = turns.do(t.Context(), workspace, func(ctx context.Context) error {
						held.Add(1)
						<-ctx.Done()
						return nil
					})
				}()
			}
			synctest.Wait()
		}
		getsIn := func(workspace string) bool {
			patient, cancel := context.WithTimeout(ctx, queryTimeout)
			defer cancel()
			return turns.do(patient, workspace, func(context.Context) error { return nil }) == nil
		}
		flood("red")
		Equal(t, "connections of one tenant", held.Load(), 2)
		Equal(t, "red, blue and an admin", []bool{getsIn("red"), getsIn("blue"), getsIn("")}, []bool{false, true, true})
		for i := range 10 {
			flood(fmt.Sprint("tenant-", i))
		}
		Equal(t, "connections of all tenants", held.Load(), indexdb.Readers-2)
		Equal(t, "an admin", getsIn(""), true)
	})
}

func TestTwoTenantsServicesUseOneID(t *testing.T) {
	f := newFixture(t, false)
	of := func(service, workspace string) string {
		return f.run.Next(in(workspace), func(e *schema.Event) { e.ID, e.Service = "same", service })
	}
	theirs, ours := of("api", "blue"), of("billing", "red")
	f.add(theirs, ours)
	Equal(t, "both", Lines(f.ok(f.admin, "/v1/export?orderAsc=true")), []string{theirs, ours})
	Equal(t, "the tenant's own", f.ok(f.redToken(), "/v1/events/same"), ours+"\n")
	Equal(t, "by its service", f.ok(f.admin, "/v1/events/same?service=billing"), ours+"\n")
}

func TestNoFilterWidensALimitedToken(t *testing.T) {
	f := newFixture(t, false)
	red := f.redToken()
	f.add(f.run.Next(in("red")), f.run.Next(in("blue")))
	for query, want := range map[string]int64{"not.workspaceId=red": 0, "not.tenant=blue": 1, "field.workspaceId=blue": 0, "word=blue": 0, "not.user=x": 1} {
		Equal(t, query, gjson.Get(f.ok(red, "/v1/stats?"+query), "total").Int(), want)
	}
}

func TestIntegritySaysThatTheIndexIsBehind(t *testing.T) {
	f := newFixture(t, false)
	Check(t, f.opts.Index.Close())
	f.client.Send(f.run.Next())
	o := f.opts
	o.Index = Must(indexdb.Open(indexdb.Options{Path: filepath.Join(t.TempDir(), "index.db")})) // the shipper still has the closed one
	defer o.Index.Close()
	web := httptest.NewServer(New(o))
	defer web.Close()
	f.url = web.URL
	Eventually(t, "it says so", func() bool { return gjson.Get(f.ok(f.admin, "/v1/integrity"), "behindSeconds").Float() > 0 })
}

func TestATenantLearnsWhenEventsWereLostButNotHowMany(t *testing.T) {
	f := newFixture(t, false)
	noon := time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)
	gap := func(sink string, hours int) string {
		return f.run.Next(func(e *schema.Event) {
			e.Action, e.Msg = event.ActionGap, event.WithSpan("gone", noon, noon.Add(time.Duration(hours)*time.Hour))
			e.Details = map[string]any{"reason": "stream_retention", "sink": sink, "count": 77}
		})
	}
	f.add(gap("index", 1), gap("siem", 2))
	Equal(t, "an admin's", gjson.Get(f.ok(f.admin, "/v1/integrity?until=2026-01-03"), "gaps.#.[sink,count]").Raw, `[["siem",77],["index",77]]`)
	Equal(t, "a tenant's", f.ok(f.redToken(), "/v1/integrity"), `{"verified":[],"gaps":[{"since":"2026-01-02T12:00:00Z","until":"2026-01-02T13:00:00Z"}]}`+"\n")
	status, _ := f.get(f.admin, "/v1/integrity?user=x")
	Equal(t, "with another filter", status, http.StatusBadRequest)
}
