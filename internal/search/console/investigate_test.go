package console

import (
	"context"
	"fmt"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/slogtrail/slogtrail/internal/event"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// search types into the empty search box.
func (b *tab) search(keys string) {
	b.t.Helper()
	b.eval("(q.value = '', q.focus())")
	b.do(chromedp.KeyEvent(keys))
}

// keyDown is for a key that the page uses. KeyEvent would type its character all the same.
func (b *tab) keyDown(key string) {
	Must(chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "rawKeyDown", Key: key}))
}

// press clicks the button with the given text or title, once it is there.
func (b *tab) press(within, name string) {
	b.t.Helper()
	button := fmt.Sprintf("[...%s.querySelectorAll('button')].find((b) => b.innerText.includes(%[2]q) || b.title === %[2]q)", within, name)
	b.await("((button) => (button?.click(), Boolean(button)))("+button+")", "true")
}

func (b *tab) awaitFilters(want string) {
	b.t.Helper()
	b.await("`(${decodeURIComponent(location.search).replace(/&?event\\w*=[^&]*/g, '')})`", "("+want+")")
}

func TestInteropTheSearchBoxHelps(t *testing.T) {
	b, f := newTab(t), newFixture(t, true)
	f.add(incident(f.run)...)
	b.do(chromedp.Navigate(f.url))
	b.awaitRows(100)

	b.search("not.re")
	b.awaitText("completions", "not.requestId:", "not.replicaId:")
	b.shoot("completion")
	b.search("det")
	b.keyDown("Tab")
	b.do(chromedp.KeyEvent("k"))
	b.keyDown("ArrowDown")
	b.keyDown("Enter")
	b.do(chromedp.KeyEvent("k-7" + kb.Enter))
	b.awaitFilters("?details.keyId=k-7")
	b.awaitRows(1)

	b.do(chromedp.Navigate(f.url))
	b.awaitRows(100)
	b.search("outcom:denied" + kb.Enter)
	b.awaitText("hint", "There is no filter outcom:")
	b.shoot("unknown-key")
	b.press("hint", "outcome:denied")
	b.awaitRows(97)

	for typed, want := range map[string]string{
		`IP: 192.0.2.0/24 -user:u-1 -user:"Ann Lee" K-7`: "?ip=192.0.2.0/24&not.user=u-1&not.user=Ann+Lee&word=K-7",
		"fe80::1 https://example.com/a 10.0.0.1":         "?ip=fe80::1&word=https://example.com/a+10.0.0.1",
		"10.0.0.0/8 keyId=k-7 -leaked":                   "?ip=10.0.0.0/8&details.keyId=k-7&not.word=leaked",
		`a b OR "x:y" user:c OR user:d`:                  "?word=a+b&word=x:y&user=c&user=d",
		"since:2026-01-31 09:00:00":                      "?since=2026-01-31T09:00:00.000Z",
	} {
		b.do(chromedp.Navigate(f.url))
		b.awaitRows(100)
		b.search(typed + kb.Enter)
		b.awaitFilters(want)
	}
	b.search("user:a OR ip:10.0.0.1" + kb.Enter)
	b.awaitText("hint", "OR works between words")

	b.do(chromedp.Navigate(f.url))
	b.awaitText("overview", "900 events", "tool.invoke")
	b.search("ip:198.51.100" + kb.Enter)
	b.awaitText("notice", "expected an address")
	Lacks(t, b.eval("overview.innerText"), "900 events", "tool.invoke")
	b.do(chromedp.Navigate(f.url + "/?colour=red"))
	b.awaitText("notice", `"colour": unknown`)
	b.do(chromedp.Navigate(f.url + "/?since=2026-01-31&until=2026-01-31"))
	b.awaitText("notice", "no time between them")
}

func TestInteropAnEmptyResultOffersTheNearThing(t *testing.T) {
	b, f := newTab(t), newFixture(t, true)
	f.add(incident(f.run)...)
	f.add(f.run.Next(Msg("word=eview"), func(e *schema.Event) { e.Action = event.ActionRead }))
	for _, c := range []struct{ asked, offer, then string }{
		{"word=scop", "as any part of the text", "?q=scop"},
		{"word=eview", "as any part of the text", "?q=eview"},
		{"ip=192.0.2.99", "its neighbours", "?ip=192.0.2.99/24"},
		{"user=USER2@example.com", "as a word anywhere", "?word=USER2@example.com"},
		{"details.keyId=k-7&until=30d", "at any time", "?details.keyId=k-7"},
		{"subject=user2@example.com", "as a label", "?user=user2@example.com"},
	} {
		b.do(chromedp.Navigate(f.url + "/?" + c.asked))
		b.awaitText("state", c.offer)
		b.shoot("empty")
		b.press("state", c.offer)
		b.awaitFilters(c.then)
		b.await("rows.children.length > 0", "true")
	}
}

func TestInteropAnyValueOfAnEventNarrowsTheSearch(t *testing.T) {
	b, f := newTab(t), newFixture(t, true)
	noon := time.Date(2026, 7, 1, 12, 0, 0, 0, time.UTC)
	by := func(subject string, minutes int) string {
		return f.run.Next(func(e *schema.Event) {
			e.ID, e.Subject.ID, e.Time = fmt.Sprint(f.run.Seq), subject, noon.Add(time.Duration(minutes)*time.Minute)
		})
	}
	f.add(by("u-2", -20), by("u-2", -10), by("u-3", -1), f.run.Next(func(e *schema.Event) {
		e.ID, e.Service, e.Time, e.TraceID = "1", "billing", noon, "t-1"
		e.Subject = schema.Subject{Type: "oidc", ID: "u-2", Label: "ann", Role: "admin", Scopes: []string{"a", "b"}, Impersonator: schema.Impersonator{ID: "staff"}}
		e.HTTP, e.Target = schema.HTTP{IP: "2001:db8::1", Status: 200, UserAgent: "curl/8 (x)", DurationMs: 12}, schema.Target{Type: "key", Label: "Deploy"}
		e.Details = map[string]any{"rate": 0.25, "on": false, "grants": []map[string]any{{"role": "owner"}}, "plan": schema.Change[[]string]{After: []string{"pro"}}}
		e.Violations = []schema.Violation{{Field: "details.x", Rule: "missing"}}
		e.Payload = &schema.Payload{Request: &schema.Message{Query: map[string]string{"page": "2"}, Headers: map[string]string{"X-Team": "red"}}}
	}))
	open := func() {
		b.do(chromedp.Navigate(f.url))
		b.awaitRows(4)                    // two of them have one id
		b.eval("rows.firstChild.click()") // the overview may still move the table
		b.awaitText("panel", "billing")
	}
	open()
	Equal(t, "values that are only text", b.eval("[...panel.querySelectorAll('dd, ins')].filter((n) => !n.querySelector('.choice')).map((n) => n.innerText)"), "")
	// What a click adds to the URL is what the API is asked.
	tried, err := chromedp.Run(b.ctx, chromedp.Evaluate[[]string](`(async () => {
		const home = location.href, tried = [];
		for (const button of [...panel.querySelectorAll('.choice button')]) {
			button.click();
			const asked = new URLSearchParams([...new URLSearchParams(location.search)].filter(([key]) => !key.startsWith('event')));
			const page = await (await fetch('v1/events?' + asked)).json();
			const isFound = page.events?.some((e) => e.service === 'billing');
			tried.push(isFound === button.matches('.value') ? 'right' : asked.toString());
			history.replaceState(null, '', home);
		}
		return tried;
	})()`, chromedp.EvalAwaitPromise))
	Check(t, err)
	Equal(t, "each click finds or excludes the event", tried, slices.Repeat([]string{"right"}, max(len(tried), 50)))

	open()
	b.press("panel", "Exclude field.subject.role: admin")
	b.awaitRows(3)
	b.awaitText("chips", "not field.subject.role")
	b.press("panel", "Filter by field.subject.role: admin")
	b.awaitFilters("?field.subject.role=admin")
	b.press("panel", "What this subject did")
	b.awaitFilters("?user=u-2&since=2026-07-01T11:45:00.000Z&until=2026-07-01T12:15:00.000Z")
	b.awaitRows(2)

	Must(chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "America/St_Johns"}))
	b.press("document", "Local time")
	b.awaitText("events", "2026-07-01 09:30:00.000")
	b.awaitText("panel", "09:30:00.000 UTC-02:30")
	b.awaitText("chips", "09:15:00 UTC-02:30")
	b.shoot("local")
	b.search("since:2026-07-01 until:2026-07-02" + kb.Enter)
	b.awaitFilters("?user=u-2&since=2026-07-01T02:30:00.000Z&until=2026-07-02T02:30:00.000Z")

	b.do(chromedp.EmulateViewport(375, 760))
	b.press("panel", "What the impersonator did")
	b.await("panel.hidden", "true") // it would cover the answer
	b.awaitRows(1)
}

// verified is a shipper whose archive has had a verification.
type verified struct {
	Shipper
	result shipper.Verification
}

func (v verified) Status(ctx context.Context, sinks ...string) (shipper.Status, error) {
	status, err := v.Shipper.Status(ctx, sinks...)
	status.Sinks = append(status.Sinks, shipper.SinkStatus{Name: "archive", Verified: v.result})
	return status, err
}

func TestInteropALostHourDoesNotLookQuiet(t *testing.T) {
	b, f := newTab(t), newFixture(t, true)
	hoursAgo := func(hours int) time.Time { return time.Now().Add(-time.Duration(hours) * time.Hour) }
	f.add(incident(f.run)...)
	visit := func(result shipper.Verification, query string) {
		o := f.opts
		o.Shipper = verified{f.shipper, result}
		web := httptest.NewServer(New(o))
		t.Cleanup(web.Close)
		b.do(chromedp.Navigate(web.URL + "/?" + query))
	}
	visit(shipper.Verification{Time: hoursAgo(1)}, "")
	b.awaitText("integrity", "Archive verified intact", "No gap on record")
	b.awaitText("overview", "user1@example.com", "203.0.113.9")
	b.awaitRows(100)
	b.shoot("intact")

	f.add(f.run.Next(func(e *schema.Event) {
		e.Action, e.Outcome, e.Msg = event.ActionGap, schema.Failure, event.WithSpan("gone", hoursAgo(9), hoursAgo(8))
		e.Details = map[string]any{"reason": "stream_retention", "sink": "index", "count": 1200}
	}))
	visit(shipper.Verification{Time: hoursAgo(1), Faults: 1, Problem: "a line was altered"}, "since=12h&until=2h&user=u-1")
	b.awaitText("integrity", "failed its verification", "a line was altered", "1 gap in this time range", "1,200 events did not reach the sink index")
	b.await("document.querySelectorAll('#gap-marks div').length", "1")
	b.awaitText("overview", "user1@example.com")
	b.shoot("gap")
	b.press("integrity", "stream_retention")
	b.awaitText("panel", "audit.gap")

	visit(shipper.Verification{}, "since=7h")
	b.awaitText("integrity", "No archive has been verified yet", "No gap on record")
	Lacks(t, b.eval("integrity.innerText"), "The index keeps")
	visit(shipper.Verification{}, "since=200d&until=100d")
	b.awaitText("integrity", "The index keeps what arrived since")
}
