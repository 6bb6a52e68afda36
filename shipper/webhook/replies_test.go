package webhook_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

func TestRepliesThatKeepTheEvents(t *testing.T) {
	const page = "<html>Sign in</html>"
	for _, c := range []struct {
		format string
		answer func(http.ResponseWriter, request)
		want   string
	}{
		{"ndjson", replying(302, "", "Location", "/login"), "redirects are not followed"},
		{"ndjson", replying(307, "", "Location", "/elsewhere"), "redirects are not followed"},
		{"ndjson", replying(401, "bad token t0ps3cret for /hook-0123456789abcdef"), "check the sink's credentials"},
		{"ndjson", replying(403, ""), "check the sink's credentials"},
		{"ndjson", replying(404, ""), "full endpoint"},
		{"ndjson", replying(415, ""), "format and gzip"},
		{"ndjson", replying(408, ""), "408 Request Timeout"},
		{"ndjson", replying(429, "slow\r\n\x1bdown"), "429 Too Many Requests: slow down"},
		{"ndjson", replying(503, strings.Repeat("x", 32<<20)), "503"},
		{"splunk", replying(200, page), "not how Splunk confirms"},
		{"splunk", replying(400, `{"text":"Incorrect index","code":7,"invalid-event-number":1}`), "indexes that it may use"},
		{"splunk", replying(503, `{"text":"Server is busy","code":9}`), "Server is busy"},
		{"elasticsearch", replying(200, `{"items":[]}`), "not how the _bulk API confirms"},
		{"elasticsearch", replying(200, `{"items":[{"create":{"status":403,"error":{"type":"security_exception"}}}]}`), "create_doc"},
		{"datadog", replying(200, page, "Content-Type", "text/html"), "not how Datadog confirms"},
		{"loki", replying(260, "blocked"), "blocked ingestion"},
		{"loki", replying(200, ""), "not how Loki confirms"},
		{"loki", replying(400, "Per stream rate limit exceeded, total ignored: 1 out of 1"), "rate limit"},
		{"otlp", replying(200, page, "Content-Type", "text/html"), "not how an OTLP receiver confirms"},
		{"otlp", replying(200, "", "Content-Type", "application/grpc"), "port 4318"},
		{"ndjson", replying(200, "", "Content-Type", "application/grpc"), "answers as a gRPC server"},
		{"otlp", replying(503, "\x08\x0e\x12\x04busy", "Content-Type", "application/x-protobuf"), "503 Service Unavailable: busy"},
		{"otlp", replying(500, "down"), "500 Internal Server Error: down"},
		{"loki", replying(500, "no live replicas"), "no live replicas"},
		{"sentinel", replying(403, ""), "credentials"},
	} {
		rc := newReceiver(t, c.answer)
		err := newSink(t, webhook.Options{URL: rc.URL + "/hook-0123456789abcdef", Format: c.format, Token: "t0ps3cret"}).Write(ctx, batch(NewRun().Next()))
		Fails(t, err, c.want)
		if err != nil && len(err.Error()) > 700 {
			t.Errorf("an error of %d bytes", len(err.Error()))
		}
		Lacks(t, fmt.Sprint(err), "t0ps3cret", "0123456789abcdef")
		Equal(t, "requests", len(rc.got()), 1)
	}
}

func TestTransportErrorsShowNoSecretOfTheURL(t *testing.T) {
	release := make(chan struct{})
	silent := newReceiver(t, func(http.ResponseWriter, request) { <-release })
	defer close(release)
	for _, host := range []string{FreeAddr(t), silent.Listener.Addr().String()} {
		err := newSink(t, webhook.Options{URL: "http://u:s3cret@" + host + "/s3cret?k=s3cret", Timeout: 50 * time.Millisecond}).Write(ctx, batch(NewRun().Next()))
		Fails(t, err, host)
		Lacks(t, fmt.Sprint(err), "s3cret")
	}
}

func TestHonoursRetryAfterInBothForms(t *testing.T) {
	for name, value := range map[string]func() string{
		"seconds": func() string { return "2" },
		"date":    func() string { return time.Now().Add(3 * time.Second).UTC().Format(http.TimeFormat) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var first time.Time
			rc := newReceiver(t, func(w http.ResponseWriter, r request) {
				if first.IsZero() {
					first = time.Now()
					replying(429, "", "Retry-After", value())(w, r)
				} else if waited := time.Since(first); waited < 2*time.Second {
					t.Errorf("tried again after %s", waited)
				}
			})
			ship(t, webhook.Options{URL: rc.URL}, "a").finished(t, 1)
		})
	}
}

func TestFindsTheOffenderAndDeliversItsNeighbours(t *testing.T) {
	many := slices.Repeat([]string{"bad"}, 60)
	for name, c := range map[string]struct {
		status int
		sent   []string
	}{
		"content":         {400, strings.Fields("a b bad c d e bad f")},
		"size":            {413, strings.Fields("bad a b")},
		"the last":        {400, strings.Fields("a b bad")},
		"many at the top": {422, append(many, "a")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var stored []string
			rc := newReceiver(t, func(w http.ResponseWriter, r request) {
				if got := messages(r.body); slices.Contains(got, "bad") {
					replying(c.status, "no thanks")(w, r)
				} else {
					stored = append(stored, got...)
				}
			})
			dead := ship(t, webhook.Options{URL: rc.URL}, c.sent...).finished(t, uint64(len(c.sent)))
			good := slices.DeleteFunc(slices.Clone(c.sent), func(m string) bool { return m == "bad" })
			rc.got()
			if len(c.sent) > len(many) { // a long run of refusals is borne out by sending a good event again
				stored = slices.Compact(stored)
			}
			Equal(t, "stored", stored, good)
			Equal(t, "dead letters", dead, slices.Repeat([]string{fmt.Sprintf("bad: %d %s: no thanks", c.status, http.StatusText(c.status))}, len(c.sent)-len(good)))
		})
	}
}

func TestAReceiverThatRefusesEverythingDrainsNothing(t *testing.T) {
	for format, answer := range map[string]func(http.ResponseWriter, request){
		"ndjson": replying(400, "no"),
		"splunk": replying(400, `{"code":6,"invalid-event-number":0}`),
		"loki":   replying(400, "999 errors like: timestamp too old"),
		"elasticsearch": func(w http.ResponseWriter, r request) {
			fmt.Fprintf(w, `{"items":[%s]}`, strings.Join(slices.Repeat([]string{`{"create":{"status":400}}`}, len(messages(r.body))), ","))
		},
	} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			rc := newReceiver(t, answer)
			s := ship(t, webhook.Options{URL: rc.URL, Format: format}, slices.Repeat([]string{"a"}, 200)...)
			Eventually(t, "it has failed twice", func() bool { return s.Stats()[0].Failures >= 2 })
			if stats := s.Stats()[0]; stats.DeadLettered+stats.Delivered+stats.Discarded > 0 || uint64(len(rc.got())) > 30*(s.Stats()[0].Failures+1) {
				t.Errorf("%+v after %d requests", stats, len(rc.got()))
			}
			Contains(t, s.log.String(), "refuses every event")
		})
	}
}

func TestAReceiverThatTurnsToRefusingEverythingDrainsNothing(t *testing.T) {
	requests := 0
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		requests++
		if requests > 1 {
			replying(400, "no")(w, r)
		}
	})
	s := ship(t, webhook.Options{URL: rc.URL, MaxRequestEvents: 10}, slices.Repeat([]string{"a"}, 200)...)
	Eventually(t, "it has failed twice", func() bool { return s.Stats()[0].Failures >= 2 })
	Equal(t, "delivered and set aside", []uint64{s.Stats()[0].Delivered, s.Stats()[0].DeadLettered}, []uint64{10, 0})
}

func TestSplunkPartialAcceptance(t *testing.T) {
	t.Parallel()
	var indexed []string
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		got := messages(r.body)
		if bad := slices.Index(got, "bad"); bad >= 0 {
			indexed = append(indexed, got[:bad]...)
			replying(400, fmt.Sprintf(`{"text":"Invalid","code":6,"invalid-event-number":%d}`, bad))(w, r)
			return
		}
		indexed = append(indexed, got...)
		fmt.Fprint(w, `{"text":"Success","code":0}`)
	})
	dead := ship(t, webhook.Options{URL: rc.URL, Format: "splunk"}, "bad", "a", "b", "bad", "c").finished(t, 5)
	Equal(t, "requests and dead letters", []int{len(rc.got()), len(dead)}, []int{3, 2})
	Equal(t, "indexed", indexed, []string{"a", "b", "c"})
}

func TestSplunkIndexerAcknowledgement(t *testing.T) {
	polls := 0
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		if r.URL.Path == "/hec/services/collector/ack" && r.body == `{"acks":[0]}` {
			polls++
			fmt.Fprintf(w, `{"acks":{"0":%v}}`, polls == 2)
		} else {
			fmt.Fprint(w, `{"code":0,"ackId":0}`)
		}
	})
	o := webhook.Options{URL: rc.URL + "/hec/services/collector/event", Format: "splunk", Splunk: webhook.Splunk{Ack: true}}
	Check(t, newSink(t, o).Write(ctx, batch(NewRun().Next())))
	got := rc.got()
	if channel := got[0].Header.Get("X-Splunk-Request-Channel"); len(got) != 3 || len(channel) != 36 || got[2].Header.Get("X-Splunk-Request-Channel") != channel {
		t.Errorf("%d requests on the channel %q", len(got), channel)
	}
	o.URL = newReceiver(t, replying(200, `{"code":0}`)).URL
	Fails(t, newSink(t, o).Write(ctx, batch(NewRun().Next())), "switch indexer acknowledgement on")
}

func TestElasticsearchItemsFareSeparately(t *testing.T) {
	t.Parallel()
	results := map[string]string{
		"new": `"status":201`, "known": `"status":409`, "busy": `"status":429`, "parked": `"status":201,"failure_store":"used"`,
		"bad": `"status":400,"error":{"type":"document_parsing_exception","reason":"odd"}`,
	}
	rc := newReceiver(t, func(w http.ResponseWriter, r request) {
		var items []string
		for _, msg := range messages(r.body) {
			items = append(items, `{"create":{`+results[msg]+`}}`)
		}
		results["busy"] = results["new"]
		fmt.Fprintf(w, `{"errors":true,"items":[%s]}`, strings.Join(items, ","))
	})
	dead := ship(t, webhook.Options{URL: rc.URL, Format: "elasticsearch"}, "new", "known", "busy", "bad", "parked").finished(t, 5)
	Equal(t, "dead letters", dead, []string{"bad: 400 document_parsing_exception: odd", "parked: the document was refused and put in the failure store"})
	Equal(t, "sent again", messages(rc.got()[1].body), []string{"busy"})
}

func TestRefusalsThatNameNoEventAreCounted(t *testing.T) {
	for name, c := range map[string]struct {
		format string
		answer func(http.ResponseWriter, request)
	}{
		"OTLP":             {"otlp", replying(200, "\x0a\x0b\x08\x02\x12\x07too old", "Content-Type", "application/x-protobuf")},
		"OTLP in JSON":     {"otlp", replying(200, `{"partialSuccess":{"rejectedLogRecords":"2","errorMessage":"too old"}}`)},
		"Loki ingester":    {"loki", replying(400, "entry too old ignored,\ntotal ignored: 2 out of 3")},
		"Loki distributor": {"loki", replying(400, "entry has timestamp too old: 1; entry has timestamp too old: 2")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rc := newReceiver(t, c.answer)
			s := ship(t, webhook.Options{URL: rc.URL, Format: c.format}, "a", "b", "c")
			s.finished(t, 3)
			Equal(t, "discarded and requests", []int{int(s.Stats()[0].Discarded), len(rc.got())}, []int{2, 1})
			Contains(t, s.log.String(), "discarded 2 events", "too old", "action=audit.gap")
		})
	}
}

func TestAnEventThatTheReceiverWouldCutIsSetAside(t *testing.T) {
	t.Parallel()
	rc := newReceiver(t, replying(204, ""))
	dead := ship(t, webhook.Options{URL: rc.URL, Format: "sentinel"}, "a", strings.Repeat("x", 70_000)).finished(t, 2)
	Contains(t, strings.Join(dead, ""), "the receiver would cut")
}
