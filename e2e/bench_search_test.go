package e2e

import (
	"bufio"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/oklog/ulid/v2"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/chromium"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/index"
)

// fillIndex spreads n varied events over 30 days. Each value that is searched for has a full page at both sizes.
func fillIndex(b *testing.B, path string, n int) {
	x := Must(index.Open(index.Options{Path: path}))
	defer x.Close()
	random, run, names, start := rand.New(rand.NewPCG(1, 1)), NewRun(), actions.Catalog().Names(), time.Now().Add(-30*24*time.Hour)
	pick := func(prefix string, choices int) string { return fmt.Sprint(prefix, random.IntN(choices)) }
	var batch shipper.Batch
	for i := range n {
		e := Must(shipper.ParseEvent([]byte(run.Next(func(e *schema.Event) {
			e.Time = start.Add(30 * 24 * time.Hour / time.Duration(n) * time.Duration(i))
			e.ID, e.Action = ulid.MustNewDefault(e.Time).String(), names[random.IntN(len(names))]
			e.Outcome = [...]schema.Outcome{schema.Denied, schema.Failure, schema.Success}[min(random.IntN(20), 2)]
			e.RequestID, e.Service, e.ReplicaID, e.WorkspaceID = fmt.Sprint("r-", i/4), pick("s", 5), pick("replica-", 20), pick("w-", 100)
			e.Subject.ID, e.Subject.SessionID, e.Target.ID = pick("u-", 1000), pick("s-", 1000), pick("t-", 1000)
			e.HTTP = schema.HTTP{Method: pick("M", 4), Path: pick("/keys/", 1000), Route: pick("/r", 30), Status: 200 + random.IntN(10)}
			if random.IntN(500) == 0 {
				e.Violations = []schema.Violation{{Field: "x", Rule: "missing"}}
			}
		}))))
		e.Position.Stored = e.Time
		batch.Events = append(batch.Events, e)
		if len(batch.Events) == 10_000 {
			Check(b, x.Write(ctx, &batch))
			batch.Events = batch.Events[:0]
		}
	}
}

// BenchmarkSearch times requests to the real binary, on SQLite.
func BenchmarkSearch(b *testing.B) {
	var smaller map[string]float64
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(benchName(n), func(b *testing.B) {
			s := newSite(b, "", "sinks: [{name: index, type: index, filter: {services: [none]}}]")
			fillIndex(b, s.path("slogtrail-data/index.db"), n)
			s.up()
			token := strings.TrimSpace(string(Must(os.ReadFile(s.path("slogtrail-data/admin.token")))))
			get := func(path string) string {
				_, body := fetch("http://"+s.http+"/v1/"+path, "Authorization", "Bearer "+token)
				return body
			}
			millis := func(path, count string, want int) float64 {
				var took []float64
				for range 15 {
					var body string
					took = append(took, timed(func() { body = get(path) }).Seconds()*1000)
					Equal(b, path, int(gjson.Get(body, count).Int()), want)
				}
				return median(took)
			}
			pages := map[string]float64{
				"deep cursor": millis("events?cursor="+gjson.Get(get(fmt.Sprint("events?offset=", n*9/10)), "nextCursor").Str, "count", 50),
				"request":     millis("requests/r-777", "events.#", 4),
			}
			for _, filter := range strings.Fields(`since=20d until=20d action=auth.login action=api_key.* outcome=denied subject=u-7 sessionId=s-7
				target=t-7 workspaceId=w-7 service=s1 replicaId=replica-7 method=M1 path=/keys/7 route=/r7 status=207 violations=true`) {
				pages[filter] = millis("events?"+filter, "count", 50)
			}
			report(b, slices.Max(slices.Collect(maps.Values(pages))), "slowest-page-ms")
			if smaller != nil {
				growth := 0.0
				for page, took := range pages {
					growth = max(growth, took/smaller[page])
				}
				report(b, growth, "worst-growth")
			}
			smaller = pages
			report(b, millis("stats?top=0", "total", n), "histogram-ms")
			report(b, millis("stats", "total", n), "with-top-lists-ms")
			report(b, firstView(b, "http://"+s.http+"/#token="+token), "first-view-ms")
			report(b, diskBytes(s.path("slogtrail-data/index.db"))/float64(n), "index-B/event")

			s.stop()
			s.up()
			Equal(b, "exported", exportedLines("http://"+s.http+"/v1/export", token), n)
			report(b, peakMiB(b, s.process), "export-peak-MiB")
		})
	}
}

// firstView times the page in a browser, from the start of navigation until table and histogram are there.
func firstView(b *testing.B, url string) float64 {
	tab, stop := chromedp.NewContext(chromium.Allocator(b))
	defer stop()
	var took []float64
	for range 7 {
		Check(b, chromedp.Do(tab, chromedp.Navigate("about:blank"), chromedp.Navigate(url)))
		took = append(took, Must(chromedp.Run(tab, chromedp.Evaluate[float64](`new Promise(function look(done) {
			document.querySelector('#rows tr') && document.querySelector('.bar') ? done(performance.now()) : setTimeout(look, 2, done);
		})`, chromedp.EvalAwaitPromise))))
		Check(b, chromedp.Do(tab, chromedp.WaitVisible(chromedp.CSS("#top-actions li"))))
	}
	return median(took)
}

func exportedLines(url, token string) (n int) {
	r := Must(http.NewRequest(http.MethodGet, url, nil))
	r.Header.Set("Authorization", "Bearer "+token)
	response := Must(http.DefaultClient.Do(r)) //nolint:bodyclose // on the next line
	defer response.Body.Close()
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		n++
	}
	return n
}
