package console

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/nats-io/nats.go/jetstream"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/chromium"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

var screenshots = flag.String("screenshots", "", "directory to save screenshots of the page in")

type tab struct {
	t        *testing.T
	ctx      context.Context
	problems Log // exceptions, and breaches of the Content-Security-Policy
}

func newTab(t *testing.T) *tab {
	ctx, stop := chromedp.NewContext(chromium.Allocator(t))
	ctx, giveUp := context.WithTimeout(ctx, 3*Patience)
	b := &tab{t: t, ctx: ctx}
	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err == nil && m.Source != "network" {
				fmt.Fprintln(&b.problems, m)
			}
		}
	}()
	t.Cleanup(func() {
		Equal(t, "the browser's console", b.problems.String(), "")
		_ = chromedp.Cancel(ctx)
		giveUp()
		stop()
	})
	b.do(chromedp.EmulateViewport(1440, 860))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	Check(b.t, chromedp.Do(b.ctx, steps...))
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) eval(expression string) string {
	text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")")) // during a navigation it fails
	return text
}

// await waits until the expression's text has each part.
func (b *tab) await(expression string, parts ...string) {
	b.t.Helper()
	for _, part := range parts {
		Eventually(b.t, fmt.Sprintf("%s has %q", expression, part), func() bool { return strings.Contains(b.eval(expression), part) })
	}
}

func (b *tab) awaitText(id string, parts ...string) {
	b.t.Helper()
	b.await(id+".checkVisibility() && "+id+".innerText", parts...)
}

func (b *tab) awaitRows(n int) {
	b.t.Helper()
	b.await("`(${rows.children.length} rows)`", fmt.Sprintf("(%d rows)", n))
}

func (b *tab) shoot(name string) {
	if *screenshots != "" {
		Check(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), Must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o600))
	}
}

// incident returns a day of ordinary traffic, a burst of denials, and last one request across three replicas.
func incident(run *Run) (events []string) {
	random, now := rand.New(rand.NewPCG(1, 2)), time.Now().Truncate(time.Minute)
	for i := range 897 {
		events = append(events, run.Next(func(e *schema.Event) {
			user := 1 + random.IntN(1+random.IntN(6))
			e.Time = now.Add(-time.Duration(random.Int64N(int64(12*time.Hour))+random.Int64N(int64(12*time.Hour))) - time.Minute)
			e.Subject = schema.Subject{Type: "oidc", ID: fmt.Sprint("u-", user), Label: fmt.Sprintf("user%d@example.com", user)}
			e.WorkspaceID, e.ReplicaID, e.RequestID = []string{"acme", "globex"}[user%2], fmt.Sprint("api-", 1+i%2), fmt.Sprint("r-", i)
			e.Details, e.HTTP.IP = map[string]any{"scheme": "oidc"}, fmt.Sprint("198.51.100.", 10*user)
			switch kind := random.IntN(12); {
			case i < 97:
				e.Time, e.Action, e.Outcome = now.Add(-4*time.Hour+time.Duration(random.Int64N(int64(40*time.Minute)))), "auth.reject", schema.Denied
				e.HTTP.IP = "203.0.113.9"
				e.Subject, e.WorkspaceID, e.Details = schema.Subject{Type: "anonymous"}, "", map[string]any{"fingerprint": schema.FingerprintOf(e.ID)}
			case kind == 0:
				e.Action, e.Outcome, e.Details, e.HTTP = "http.request", schema.Failure, nil, schema.HTTP{Method: "POST", Path: "/invoices", Status: 502}
			case kind < 4:
				e.Action, e.Details = "tool.invoke", map[string]any{"toolName": "web_fetch", "source": "builtin"}
			case kind < 6:
				e.Action, e.Details = "document.delete", map[string]any{"documentId": fmt.Sprint("d-", i)}
			}
		}))
	}
	for i, where := range []string{"api/api-1/api_key.scope_change", "worker/worker-2/job.claim", "billing/billing-1/config.edit"} {
		events = append(events, run.Next(func(e *schema.Event) {
			parts := strings.Split(where, "/")
			e.Service, e.ReplicaID, e.Action, e.RequestID, e.WorkspaceID = parts[0], parts[1], parts[2], "r-widen", "acme"
			e.Time, e.Subject, e.Msg = now.Add(time.Duration(i*i)*7*time.Millisecond), schema.Subject{Type: "oidc", ID: "u-2", Label: "user2@example.com", Role: "admin"}, ""
			e.Details = map[string]any{"reason": "scope review"}
			if i == 0 {
				e.Msg = "scopes changed"
				e.Details = map[string]any{"keyId": "k-7", "scopes": schema.Change[[]string]{Before: []string{"read", "list"}, After: []string{"read", "write"}}}
				e.HTTP = schema.HTTP{Method: "PUT", Path: "/keys/k-7/scopes", Route: "/keys/{id}/scopes", IP: "192.0.2.10"}
				e.Violations = []schema.Violation{{Field: "details.token", Rule: "not_allowed"}}
				e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"Authorization": "[redacted]"}, Body: `["read","write"]`}}
			}
		}))
	}
	return events
}

func TestInteropAnInvestigationInTheBrowser(t *testing.T) {
	b, f := newTab(t), newFixture(t, false)
	b.do(chromedp.Navigate(f.url), chromedp.SendKeys(chromedp.CSS("#token"), "wrong"+kb.Enter))
	b.awaitText("signin", "does not accept that token")
	b.shoot("signin")
	b.do(chromedp.SendKeys(chromedp.CSS("#token"), f.admin+kb.Enter))
	b.awaitText("state", "No events yet")

	f.add(incident(f.run)...)
	b.do(chromedp.Navigate(f.url + "/?since=7d"))
	b.awaitRows(100)
	b.awaitText("overview", "900 events", "97 denied", "tool.invoke", "user1@example.com")
	b.awaitText("health", "Sinks OK")
	b.click("#earlier")
	b.awaitRows(200)

	b.do(chromedp.Navigate(f.url))
	b.awaitRows(100)
	b.awaitText("overview", "tool.invoke")
	b.shoot("events")
	b.do(chromedp.KeyEvent("jjj" + kb.Enter))
	b.awaitText("panel", "api_key.scope_change", "details.token", "[redacted]")
	Equal(t, "what changed", b.eval("[...panel.querySelectorAll('del, ins')].map((n) => n.tagName + n.innerText)"), "DELlist,INSwrite")
	b.shoot("detail")
	b.click("#follow")
	b.awaitText("panel", "3 events on 3 replicas", "worker-2")
	b.click("#theme")
	b.shoot("request-dark")
	b.click("#theme")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.await("panel.hidden", "true")

	b.click("#rows tr:first-child .action button")
	b.awaitRows(1)
	Equal(t, "the URL", b.eval("location.search"), "?action=config.edit")
	b.eval("history.back()")
	b.awaitRows(100)
	b.awaitText("total", "900 events")

	var left, width, top float64
	Must(fmt.Sscanf(b.eval("(({left, width, top}) => [left, width, top])(chart.getBoundingClientRect())"), "%f,%f,%f", &left, &width, &top))
	b.do(chromedp.MouseEvent(input.DispatchMouseEventType("mousePressed"), left+width*.7, top+9, chromedp.ButtonLeft),
		chromedp.MouseEvent(input.DispatchMouseEventType("mouseMoved"), left+width*.95, top+9, chromedp.ButtonLeft),
		chromedp.MouseEvent(input.DispatchMouseEventType("mouseReleased"), left+width*.95, top+9, chromedp.ButtonLeft))
	b.awaitText("chips", "since", "until")
	b.do(chromedp.KeyEvent("/" + kb.Backspace + "outcome:denied" + kb.Enter)) // chromedp types the / even though the page has used it
	b.awaitRows(97)

	downloads := t.TempDir()
	Must(chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}))
	b.click("[data-format=csv]")
	Eventually(t, "the whole result is saved", func() bool {
		text, _ := os.ReadFile(filepath.Join(downloads, "audit.csv"))
		return len(Lines(string(text))) == 1+97 && strings.HasPrefix(string(text), "\ufefftime,")
	})

	b.do(chromedp.Navigate(f.url + "/?subject=late"))
	b.awaitText("state", "No event matches")
	b.awaitText("health", "Sinks") // when it appears, it moves the buttons beside it
	b.click("#live")
	b.await("live.ariaPressed", "true")
	f.add(f.run.Next(func(e *schema.Event) { e.Subject.ID = "late" }), f.run.Next())
	b.awaitRows(1)
	f.add(f.run.Next(func(e *schema.Event) { e.Subject.ID = "late" }))
	b.awaitRows(2)

	b.do(chromedp.Navigate(f.url + "/?outcome=fine&sinks=1"))
	b.awaitText("notice", `parameter "outcome"`, "Remove or correct")
	b.awaitText("panel", "index", "backlog")
	b.shoot("error")

	b.do(chromedp.EmulateViewport(375, 760), chromedp.Navigate(f.url+"/?since=24h&service=api"))
	b.awaitRows(100)
	b.awaitText("overview", "tool.invoke")
	Equal(t, "sideways scrolling on a phone", b.eval("[document.documentElement, document.querySelector('main')].some((n) => n.scrollWidth > n.clientWidth)"), "false")
	b.shoot("phone")
}

func TestInteropARequestsTimesCountFromItsEarliestEvent(t *testing.T) {
	b, f, start := newTab(t), newFixture(t, true), time.Now().Truncate(time.Second)
	step := func(after time.Duration) string {
		return f.run.Next(func(e *schema.Event) { e.RequestID, e.Time = "r", start.Add(after) })
	}
	f.add(step(3*time.Second), step(time.Second)) // the clock stepped back
	b.do(chromedp.Navigate(f.url + "/?request=r"))
	b.awaitText("panel", "within 2 s")
	Equal(t, "offsets", b.eval("[...panel.querySelectorAll('.offset')].map((n) => n.innerText)"), "+2 s,+0 ms")
}

func TestInteropEventTextIsOnlyEverText(t *testing.T) {
	const markup = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>` + "\u202e"
	b, f := newTab(t), newFixture(t, false)
	event := f.run.Next(func(e *schema.Event) {
		e.Msg, e.RequestID, e.ReplicaID, e.WorkspaceID = markup, markup, markup, "red"
		e.Subject, e.Target, e.HTTP.Path = schema.Subject{ID: markup, Label: markup, Scopes: []string{markup}}, schema.Target{ID: markup}, markup
		e.Subject.Impersonator = schema.Impersonator{ID: "staff-9", Label: markup}
		e.Details = map[string]any{markup: markup, "change": schema.Change[string]{After: markup}, "big": uint64(1<<63 + 1)}
		e.Violations = []schema.Violation{{Field: markup, Rule: markup}}
		e.Payload = &schema.Payload{Response: &schema.Message{Headers: map[string]string{markup: markup}, Body: markup, ContentType: "text/html"}}
	})
	f.add(event)
	f.client.SendTo("audit.api.x.y", `{"id":"odd","time":"2020-01-01T00:00:00Z","service":"api","workspaceId":"red","action":"<b>","outcome":"a b",`+
		`"subject":"text","http":[1],"details":null,"violations":[null,{"rule":"constructor"}],"payload":{"request":7},"repeats":"x"}`)
	f.add()

	b.do(chromedp.Navigate(f.url + "/#token=" + f.redToken()))
	b.awaitRows(2)
	Equal(t, "the address after signing in by link", b.eval("location.href"), f.url+"/")
	shown := strings.TrimSuffix(markup, "\u202e") + `\u202e`
	b.awaitText("overview", shown)
	b.click("#rows tr:last-child .time")
	b.awaitText("panel", "<b>")
	b.click("#rows tr:first-child .time")
	b.awaitText("rows", "impersonated by "+shown)
	b.awaitText("panel", shown, "9223372036854775809", "staff-9")
	b.shoot("impersonated")
	injected := "[document.title, document.querySelectorAll('#body img, #body script, #body b').length]"
	Equal(t, "in the event's panel", b.eval(injected), "slogtrail,0")
	b.click("#follow")
	b.awaitText("panel", "1 event on 1 replica", "impersonated by "+shown)
	Equal(t, "in the request's panel", b.eval(injected), "slogtrail,0")
	Equal(t, "requests to other origins", b.eval("performance.getEntriesByType('resource').filter((r) => !r.name.startsWith(location.origin)).length"), "0")
	Contains(t, f.open("", "/").Header.Get("Content-Security-Policy"), "default-src 'none'", "script-src 'self';", "require-trusted-types-for")
}

func TestInteropThePagesHealthAgreesWithTheStatus(t *testing.T) {
	b, f := newTab(t), newFixture(t, true)
	f.add(f.run.Many(9)...)
	light := func(want string) {
		t.Helper()
		b.do(chromedp.Navigate(f.url))
		b.awaitText("health", want)
	}
	light("Sinks OK")

	Must(f.client.CreateConsumer(ctx, "AUDIT", jetstream.ConsumerConfig{Durable: "theirs"}))
	Check(t, f.shipper.Add(ctx, shipper.Route{Name: "theirs", Sink: f.opts.Index}))
	light("1 sink never attached")
	b.click("#health")
	b.await("document.body.innerText", "slogtrail did not create")
	Check(t, f.shipper.Remove(ctx, "theirs"))

	config := Must(f.client.Stream(ctx, "AUDIT")).CachedInfo().Config
	config.MaxBytes = 2 << 20
	Must(f.client.UpdateStream(ctx, config))
	for !Must(f.shipper.Status(ctx)).NearlyFull {
		f.client.Send(f.run.Next(Msg(strings.Repeat("x", 100_000))))
	}
	light("Stream nearly full")
	f.client.Fill(f.run)
	light("Stream full")
}
