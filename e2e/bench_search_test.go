package e2e

import (
	"bufio"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/jackc/pgx/v5"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/internal/testkit/chromium"
)

// BenchmarkSearch feeds "slogtrail run", with its embedded server and default sinks, through "ingest". Then it asks the API.
func BenchmarkSearch(b *testing.B) {
	for _, database := range []string{"sqlite", "postgres"} {
		for _, order := range []string{"ordered", "shuffled"} {
			for _, n := range []int{100_000, 1_000_000} {
				b.Run(benchName(database, order, n), func(b *testing.B) {
					s := newSearchSite(b, database)
					writeVariedLog(b, s.path("app.log"), n, order == "shuffled")
					s.feed(n)
					s.timeSearches(n)
					s.timeExport(n)
				})
			}
		}
	}
}

type searchSite struct {
	*site
	b        *testing.B
	token    string
	postgres string // the index's URL, if it has one
}

func newSearchSite(b *testing.B, database string) *searchSite {
	var config, url string
	if database == "postgres" {
		url = Postgres(b)()
		config = fmt.Sprintf("sinks: [{name: archive, type: jsonl}, {name: index, type: index, url: %q}]", url)
	}
	s := newSite(b, "", config).up()
	token := Must(os.ReadFile(s.path("slogtrail-data/admin.token")))
	return &searchSite{site: s, b: b, token: strings.TrimSpace(string(token)), postgres: url}
}

func (s *searchSite) get(path string) string {
	_, body := fetch("http://"+s.http+"/v1/"+path, "Authorization", "Bearer "+s.token)
	return body
}

// feed times the way from the start of ingest until a search finds the last event.
func (s *searchSite) feed(n int) {
	took := timed(func() {
		s.command("ingest app.log").exits(0)
		for gjson.Get(s.get("events?target=k-last"), "count").Int() == 0 {
			time.Sleep(50 * time.Millisecond)
		}
	})
	s.caughtUp()
	report(s.b, perSecond(n, took), "events/s")
	report(s.b, peakMiB(s.b, s.process), "peak-MiB")
	report(s.b, writtenBytes(s.process)/1e9, "GB-written")
	report(s.b, diskBytes(s.path("slogtrail-data/archive"))/float64(n), "archive-B/event")
	report(s.b, diskBytes(s.path("slogtrail-data/nats"))/float64(n), "stream-B/event")
	report(s.b, s.indexBytes()/float64(n), "index-B/event")
}

func (s *searchSite) indexBytes() (size float64) {
	if s.postgres == "" {
		return diskBytes(s.path("slogtrail-data/index.db"))
	}
	conn := Must(pgx.Connect(ctx, s.postgres))
	defer conn.Close(ctx)
	Check(s.b, conn.QueryRow(ctx, "SELECT CAST(pg_database_size(current_database()) AS FLOAT)").Scan(&size))
	return size
}

// writtenBytes is what the process has sent to the disk.
func writtenBytes(p *process) float64 {
	counters := Must(os.ReadFile(fmt.Sprintf("/proc/%d/io", p.cmd.Process.Pid)))
	return Must(strconv.ParseFloat(string(regexp.MustCompile(`(?m)^write_bytes: (\d+)`).FindSubmatch(counters)[1]), 64))
}

// millis returns the median time of a request, whose reply must have a number from least to most at the given place.
func (s *searchSite) millis(path, place string, least, most int) float64 {
	var took []float64
	for total := time.Duration(0); len(took) < 9 && total < 5*time.Second; {
		var body string
		one := timed(func() { body = s.get(path) })
		total += one
		took = append(took, one.Seconds()*1000)
		if got := gjson.Get(body, place); !got.Exists() || int(got.Int()) < least || int(got.Int()) > most {
			s.b.Fatalf("%s: %.200s", path, body)
		}
	}
	if testing.Verbose() {
		s.b.Logf("%7.1f ms  %s", median(took), path)
	}
	return median(took)
}

// slowestPage asks for the first page of each of the filters, all of which find something.
func (s *searchSite) slowestPage(filters string) (slowest float64) {
	for filter := range strings.FieldsSeq(filters) {
		slowest = max(slowest, s.millis("events?"+filter, "count", 1, 50))
	}
	return slowest
}

func (s *searchSite) timeSearches(n int) {
	sample := gjson.Get(s.get("events?target=k-777"), "events.0")
	report(s.b, s.slowestPage(`since=20d until=20d action=api_key.create action=api_key.* outcome=denied subject=u-7 target=k-7
		workspaceId=w-7 service=ingest replicaId=api-7 method=POST path=/keys/k-7 pathPrefix=/keys/k-77 route=/keys/{id} status=5xx
		user=user7@example.com ip=10.0.0.7 ip=10.3.0.0/16 ip=10.0.0.0/8 targetType=key details.keyId=k-7 not.outcome=success
		not.user=u-7 not.ip=10.0.0.0/15 word=k-7 word=user7@example.com word=changed workspaceId=w-7&outcome=denied&ip=10.3.0.0/16
		requestId=`+sample.Get("requestId").Str+" traceId="+sample.Get("traceId").Str), "slowest-page-ms")
	report(s.b, s.millis("events?word=k-none", "count", 0, 0), "absent-word-ms")
	report(s.b, s.millis("events?q=k-none", "count", 0, 0), "absent-q-ms")
	cursor := gjson.Get(s.get(fmt.Sprint("events?offset=", n*9/10)), "nextCursor").Str
	report(s.b, s.millis("events?cursor="+cursor, "count", 50, 50), "deep-cursor-ms")
	report(s.b, s.millis("stats?service=ingest&top=0", "total", n, n), "histogram-ms")
	report(s.b, s.millis("stats?service=ingest", "total", n, n), "with-top-lists-ms")
	report(s.b, firstView(s.b, "http://"+s.http+"/#token="+s.token), "first-view-ms")
}

// timeExport starts the shipper again, for a peak of memory that is the export's own.
func (s *searchSite) timeExport(n int) {
	s.stop()
	s.up()
	before := peakMiB(s.b, s.process)
	took := timed(func() {
		Equal(s.b, "exported", exportedLines("http://"+s.http+"/v1/export?service=ingest", s.token), n)
	})
	report(s.b, perSecond(n, took), "exported/s")
	report(s.b, peakMiB(s.b, s.process)-before, "export-MiB")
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
