package slogaudit_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func TestFloodsAreCountedBySubjectAddressWorkspaceAndOutcome(t *testing.T) {
	f := open(t, slogaudit.Options{Coalesce: map[string]time.Duration{"auth.login": time.Hour}})
	for range 100 {
		f.log.Info("flood", login, "undeclared", 1)
	}
	f.log.Info("subject", login, "subject", "u-2")
	f.log.Info("address", login, slog.Group("http", "ip", "192.0.2.1"))
	f.log.Info("workspace", login, "tenant", "w")
	f.log.Info("outcome", login, "outcome", "failure")
	Check(t, f.Emit(within(t, Patience), "emitted", login))
	Equal(t, "before the window closes", Pluck(f.client.Stored("AUDIT"), "msg"), []string{"flood", "subject", "address", "workspace", "outcome", "emitted"})

	Check(t, f.Close(within(t, Patience)))
	closing := f.client.Stored("AUDIT")[6:]
	Equal(t, "closing events", Pluck(closing, "[msg,seq,repeats]"), []string{`["flood",7,99]`})
	Contains(t, closing[0], `"details":{"scheme":"oidc"},"repeats":99,"violations":[`)
}

func TestAWindowClosesByItselfAndMemoryIsBounded(t *testing.T) {
	type row struct{}
	brief := schema.Define[row]("row.import", "", schema.Coalesce(50*time.Millisecond))
	long := schema.Define[row]("row.read", "", schema.Coalesce(time.Hour))
	f := open(t, slogaudit.Options{Catalog: Must(schema.NewCatalog(brief, long))})
	Eventually(t, "a closing event comes without a Flush", func() bool {
		f.log.Info("", brief.Success(row{}))
		f.log.Info("", brief.Success(row{}))
		return slices.ContainsFunc(Pluck(f.client.Stored("AUDIT"), "repeats"), func(n string) bool { return n != "" })
	})

	f.events()
	const subjects = 10_000 // more than there is room for
	before := f.Stats().Accepted
	for i := range 2 * subjects {
		f.log.Info("", long.Success(row{}), "subject", fmt.Sprint(i/2))
	}
	if passed := f.Stats().Accepted - before; passed <= subjects || passed == 2*subjects {
		t.Errorf("%d events passed; want some repeats counted, and the rest let through", passed)
	}
	Check(t, f.Flush(within(t, Patience)))
	Equal(t, "events and closing events", f.Stats().Accepted-before, 2*subjects)
}

func TestAFullQueueLosesNoRepeatUncounted(t *testing.T) {
	server := NewNATS(t)
	f := open(t, slogaudit.Options{URL: server.URL, MaxQueueBytes: 4000, Coalesce: map[string]time.Duration{"auth.login": time.Hour}})
	for range 50 {
		for user := range 40 {
			f.log.Info("", login, "subject", strconv.Itoa(user))
		}
	}
	_ = f.Flush(within(t, 0)) // closes the windows while there is no room
	f.client = Connect(t, server.Start().URL).CreateAudit()
	arrived := uint64(0)
	for _, e := range Where(f.events(), "action", "auth.login") {
		arrived += max(gjson.Get(e, "repeats").Uint(), 1)
	}
	Equal(t, "arrived or counted as dropped", arrived+f.Stats().Dropped, 50*40)
}
