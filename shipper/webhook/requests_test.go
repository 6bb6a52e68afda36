package webhook_test

import (
	"compress/gzip"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/tidwall/gjson"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper/webhook"
)

// send returns the requests that events lead to, whatever the sink makes of the reply.
func send(t *testing.T, o webhook.Options, events ...string) []request {
	rc := newReceiver(t, replying(204, ""))
	o.URL = rc.URL
	_ = newSink(t, o).Write(ctx, batch(events...))
	return rc.got()
}

func TestPlainFormats(t *testing.T) {
	events := NewRun().Many(2, Msg("a\nb"))
	Equal(t, "ndjson", Lines(send(t, webhook.Options{}, events...)[0].body), events)
	r := send(t, webhook.Options{Format: "json", Gzip: true, Headers: map[string]string{"x-team": "red"}}, events...)[0]
	Equal(t, "json", string(Must(io.ReadAll(Must(gzip.NewReader(strings.NewReader(r.body)))))), "["+strings.Join(events, ",")+"]")
	Equal(t, "headers", []string{r.Header.Get("Content-Type"), r.Header.Get("Content-Encoding"), r.Header.Get("X-Team")}, []string{"application/json", "gzip", "red"})
}

func TestCredentialsTravelAsEachReceiverExpects(t *testing.T) {
	for want, o := range map[string]webhook.Options{
		"Authorization=Bearer t":     {Token: "t"},
		"Authorization=Basic dTpw":   {Username: "u", Password: "p"},
		"Authorization=Splunk t":     {Token: "t", Format: "splunk"},
		"Authorization=ApiKey t":     {Token: "t", Format: "elasticsearch"},
		"DD-API-KEY=t":               {Token: "t", Format: "datadog"},
		"Authorization=Custom other": {Token: "t", Headers: map[string]string{"Authorization": "Custom other"}},
	} {
		name, value, _ := strings.Cut(want, "=")
		Equal(t, name, send(t, o, NewRun().Next())[0].Header.Get(name), value)
	}
}

func TestTheTrueTimeSurvivesInAnOldBacklog(t *testing.T) {
	recent, old := time.Now().Add(-time.Minute).Truncate(time.Second).UTC(), time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)
	for _, c := range []struct {
		format, stampPath, timePath string
		stamp                       func(gjson.Result) time.Time
		takesAnyAge                 bool
	}{
		{"splunk", "time", "event.time", func(v gjson.Result) time.Time { return time.Unix(v.Int(), 0) }, true},
		{"elasticsearch", `..1.\@timestamp`, "..1.time", gjson.Result.Time, true},
		{"datadog", "0.timestamp", "0.message.@fromstr.time", func(v gjson.Result) time.Time { return time.UnixMilli(v.Int()) }, false},
		{"loki", "streams.0.values.0.0", "streams.0.values.0.1.@fromstr.time", func(v gjson.Result) time.Time { return time.Unix(0, v.Int()) }, false},
		{"sentinel", "0.TimeGenerated", "0.EventTime", gjson.Result.Time, false},
	} {
		for _, when := range []time.Time{recent, old} {
			body := send(t, webhook.Options{Format: c.format}, NewRun().Next(func(e *schema.Event) { e.Time = when }))[0].body
			Equal(t, c.format+": the true time", gjson.Get(body, c.timePath).Time(), when)
			if stamp := c.stamp(gjson.Get(body, c.stampPath)); stamp.Equal(when) != (c.takesAnyAge || when.Equal(recent)) || !stamp.Equal(when) && stamp.Before(recent) {
				t.Errorf("%s: an event of %s is stamped %s", c.format, when, stamp)
			}
		}
	}
}

func TestRequestsKeepToTheReceiversLimits(t *testing.T) {
	events := append(NewRun().Many(1500), NewRun().Many(150, Msg(strings.Repeat(`"`, 20_000)))...)
	for format, limit := range map[string]int{"json": 1_000_000, "datadog": 5_000_000, "loki": 1_000_000, "sentinel": 1_000_000} {
		total := 0
		for _, r := range send(t, webhook.Options{Format: format}, events...) {
			n := int(gjson.Get(r.body, "[#,streams.0.values.#].0").Int())
			total += n
			if len(r.body) > limit || n > 1000 || !gjson.Valid(r.body) {
				t.Errorf("%s: %d events in %d bytes", format, n, len(r.body))
			}
		}
		Equal(t, format, total, len(events))
	}
}

func TestStandardWebhooksSignatures(t *testing.T) {
	secret := func(c string) string {
		return "whsec_" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat(c, 32)))
	}
	o, events := webhook.Options{SigningSecrets: []string{secret("n"), secret("o")}}, NewRun().Many(2)
	r := send(t, o, events...)[0]
	for key, valid := range map[string]bool{"n": true, "o": true, "x": false} {
		Equal(t, "key "+key, Must(standardwebhooks.NewWebhook(secret(key))).Verify([]byte(r.body), r.Header) == nil, valid)
	}
	id := func(events ...string) string { return send(t, o, events...)[0].Header.Get("Webhook-Id") }
	if id(events...) != r.Header.Get("Webhook-Id") || id(events[0]) == id(events...) {
		t.Error("the id must be the same for the same events, and for no others")
	}
}

func TestOAuth2TokensAreKeptUntilRefused(t *testing.T) {
	issued := 0
	issuer := newReceiver(t, func(w http.ResponseWriter, _ request) {
		issued++
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":"token-%d","expires_in":3600}`, issued)
	})
	statuses := []int{204, 401, 204}
	rc := newReceiver(t, func(w http.ResponseWriter, _ request) { w.WriteHeader(statuses[0]); statuses = statuses[1:] })
	o := webhook.Options{URL: rc.URL, Format: "sentinel", OAuth2: &webhook.OAuth2{TokenURL: issuer.URL, ClientID: "id", ClientSecret: "s3cret"}}
	s := newSink(t, o)
	var sent []string
	for i := range 3 {
		err := s.Write(ctx, batch(NewRun().Next()))
		sent = append(sent, fmt.Sprint(rc.got()[i].Header.Get("Authorization"), " ", err == nil))
	}
	Equal(t, "tokens", sent, []string{"Bearer token-1 true", "Bearer token-1 false", "Bearer token-2 true"})
	Contains(t, issuer.got()[0].body, "grant_type=client_credentials", "client_secret=s3cret", "scope=https%3A%2F%2Fmonitor.azure.com%2F.default")

	o.OAuth2.TokenURL = newReceiver(t, replying(401, "wrong: s3cret")).URL
	err := newSink(t, o).Write(ctx, batch(NewRun().Next()))
	Fails(t, err, "OAuth2 token", "client secret")
	Lacks(t, fmt.Sprint(err), "s3cret")
}

func TestCustomCAAndClientCertificate(t *testing.T) {
	cert := NewCert(t)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.TLS, server.Config.ErrorLog = cert.Config.Clone(), log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	write := func(c *tls.Config) error {
		return newSink(t, webhook.Options{URL: server.URL, TLS: c}).Write(ctx, batch(NewRun().Next()))
	}
	Fails(t, write(nil), "certificate")
	Fails(t, write(&tls.Config{RootCAs: cert.Config.RootCAs}))
	Check(t, write(cert.Config))
}

func TestNewRefuses(t *testing.T) {
	for want, o := range map[string]webhook.Options{
		"unknown format":  {Format: "xml"},
		"unknown mapping": {Mapping: "cim"},
		"only one of":     {Token: "t", Username: "u"},
		"does not allow":  {Headers: map[string]string{"X": "a\r\nInjected: 1"}},
		"signing secret":  {SigningSecrets: []string{"short"}},
		"OAuth2 needs":    {OAuth2: &webhook.OAuth2{}},
		"come from each":  {Format: "otlp", ResourceAttributes: map[string]string{"service.name": "x"}},
		`the label "a-b"`: {Format: "loki", Labels: map[string]string{"a-b": "c"}},
	} {
		o.URL = "https://siem.example"
		_, err := webhook.New(o)
		Fails(t, err, want)
	}
}

func ExampleNew() {
	splunk := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Printf("%s\n%s", r.Header.Get("Authorization"), Must(io.ReadAll(r.Body)))
		fmt.Fprint(w, `{"text":"Success","code":0}`)
	}))
	defer splunk.Close()

	sink, err := webhook.New(webhook.Options{URL: splunk.URL + "/services/collector/event", Format: "splunk", Token: "hec-token"})
	if err != nil {
		panic(err)
	}
	defer sink.Close()
	// Given to a shipper as a Route's Sink, it gets batches like this one.
	fmt.Println(sink.Write(ctx, batch(`{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}`)))
	// Output:
	// Splunk hec-token
	// {"time":1767323045.000000,"source":"api","sourcetype":"slogtrail","event":{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.login","outcome":"success","service":"api"}}
	// <nil>
}
