package console

import (
	"bufio"
	"encoding/csv"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
)

// pathOf returns a route's path for an event.
func pathOf(r route, event string) string {
	return strings.NewReplacer("GET ", "", "{id}", gjson.Get(event, "id").Str, "{requestId}", gjson.Get(event, "requestId").Str).Replace(r.pattern)
}

func in(workspace string) func(*schema.Event) {
	return func(e *schema.Event) {
		e.WorkspaceID, e.RequestID, e.Subject.ID = workspace, "r-1", "user of "+workspace
		e.Payload = &schema.Payload{Request: &schema.Message{Body: "payload of " + workspace}}
	}
}

func TestTheOpenAPIFileDescribesTheRoutes(t *testing.T) {
	f := newFixture(t, false)
	event := f.run.Next(in("red"))
	f.add(event)
	text := Must(yaml.YAMLToJSON([]byte(f.ok("", "/openapi.yaml"))))
	spec, compiler := gjson.ParseBytes(text), jsonschema.NewCompiler()
	Check(t, compiler.AddResource("api.json", Must(jsonschema.UnmarshalJSON(strings.NewReader(string(text))))))
	paths := spec.Get("paths").Map()
	for _, r := range routes {
		operation := paths[strings.TrimPrefix(r.pattern, "GET ")].Get("get")
		delete(paths, strings.TrimPrefix(r.pattern, "GET "))
		var described []string
		for _, p := range operation.Get("parameters").Array() {
			if ref := p.Get("$ref").Str; ref != "" {
				p = spec.Get(strings.ReplaceAll(ref[len("#/"):], "/", "."))
			}
			if p.Get("in").Str == "query" {
				described = append(described, p.Get("name").Str)
			}
		}
		taken := slices.Clone(r.params)
		if r.filtered {
			taken = append(append(taken, search.Params()...), "named") // which stands for those with a prefix
		}
		Equal(t, "parameters of "+r.pattern, slices.Sorted(slices.Values(described)), slices.Sorted(slices.Values(taken)))

		response := f.open(f.admin, pathOf(r, event))
		content := operation.Get("responses.200.content").Map()[response.Header.Get("Content-Type")]
		if ref := content.Get("schema.$ref").Str; !content.Exists() {
			t.Errorf("%s answers with %s, which is not described", r.pattern, response.Header.Get("Content-Type"))
		} else if ref != "" {
			Check(t, compiler.MustCompile("api.json"+ref).Validate(Must(jsonschema.UnmarshalJSON(response.Body))))
		}
	}
	Equal(t, "paths without a route", slices.Collect(maps.Keys(paths)), nil)
}

func TestEveryRouteNeedsAToken(t *testing.T) {
	f := newFixture(t, false)
	revoked := f.redToken()
	Must(f.opts.Tokens.Dir.Revoke("of red"))
	for _, r := range append(routes, route{pattern: "GET /v1/unknown"}) {
		for _, secret := range []string{"", "wrong-s3cret", revoked} {
			status, _ := f.get(secret, pathOf(r, `{"id":"1","requestId":"1"}`))
			Equal(t, r.pattern, status, http.StatusUnauthorized)
		}
	}
	Equal(t, "health", f.ok("", "/healthz")+f.ok("", "/readyz"), "ok\nok\n")
	own := f.ownEvents()
	Equal(t, "a flood of rejections", Pluck(own, "[action,outcome,repeats,details.fingerprint,http.ip]"), []string{
		`["auth.reject","denied","127.0.0.1"]`, `["auth.reject","denied",26,"` + string(schema.FingerprintOf("wrong-s3cret")) + `","127.0.0.1"]`,
	})
	Lacks(t, strings.Join(own, "")+string(Must(os.ReadFile(filepath.Join(string(f.opts.Tokens.Dir), "tokens.json")))), "wrong-s3cret", revoked)

	Must(f.opts.Tokens.Dir.Revoke("admin"))
	status, _ := f.get(f.admin, "/v1/events")
	Equal(t, "the old admin token", status, http.StatusUnauthorized)
	f.ok(Must(f.opts.Tokens.Admin()), "/v1/events")
}

func TestWithoutAuthOnlyLocalNamesAreServed(t *testing.T) {
	f := newFixture(t, true)
	for host, want := range map[string]int{"localhost:8422": 200, "[::1]": 200, "127.0.0.1": 200, "evil.example": 403, "127.0.0.1.evil.example:8422": 403} {
		status, _ := f.get("", "/v1/events", "Host", host)
		Equal(t, host, status, want)
	}
}

func TestALimitedTokenSeesNoOtherTenant(t *testing.T) {
	f := newFixture(t, false)
	red := f.redToken()
	ours, theirs := f.run.Next(in("red")), f.run.Next(in("blue"))
	tail := bufio.NewScanner(f.open(red, "/v1/tail").Body)
	f.add(theirs, f.run.Next(in("")), ours)
	Equal(t, "first in the tail", gjson.Get(nextData(tail), "workspaceId").Str, "red")

	for _, r := range routes {
		if r.pattern == "GET /v1/tail" {
			continue
		}
		for _, event := range []string{ours, theirs} {
			_, body := f.get(red, pathOf(r, event))
			Lacks(t, body, "blue", `"user of "`)
		}
	}
	for path, want := range map[string]int{
		"/v1/events/" + gjson.Get(theirs, "id").Str: 404, "/v1/status": 403, "/v1/events?workspaceId=red": 200,
		"/v1/events?workspaceId=red&tenant=blue": 403, "/v1/stats?tenantID=blue": 403, "/v1/export?workspaceId=blue": 403, "/v1/tail?tenant=blue": 403,
	} {
		status, _ := f.get(red, path)
		Equal(t, path, status, want)
	}
	Equal(t, "counts", gjson.Get(f.ok(red, "/v1/stats?workspaceId="), "[total,topActions.0.count]").Raw, "[1,1]")
	Equal(t, "export", f.ok(red, "/v1/export"), ours+"\n")
	Equal(t, "own event", f.ok(red, "/v1/events/"+gjson.Get(ours, "id").Str), ours+"\n")
}

func TestPagesAndParameters(t *testing.T) {
	f := newFixture(t, false)
	f.add(f.run.Many(510)...)
	for query, want := range map[string]string{
		"": "[50,510]", "limit=99999999999999999999": "[500,510]", "limit=2&offset=3": "[2,507]", "orderAsc=true": "[50,1]", "outcome=denied": "[0]",
	} {
		Equal(t, query, gjson.Get(f.ok(f.admin, "/v1/events?"+query), "[count,events.0.seq]").Raw, want)
	}
	cursor := gjson.Get(f.ok(f.admin, "/v1/events?limit=500"), "nextCursor").Str
	Equal(t, "the last page", gjson.Get(f.ok(f.admin, "/v1/events?cursor="+cursor), "[count,events.0.seq,nextCursor]").Raw, `[10,10,""]`)

	for _, query := range []string{
		"events?colour=red", "events?limit=-1", "events?offset=x", "events?orderAsc=maybe", "events?cursor=junk", "events?since=01/02/2026",
		"events?since=1h&until=2h", "events?until=1h&until=2h", "events?outcome=fine", "events?action=Login", "events?status=ok", "events?violations=some",
		"events?header=:x", "events?q=" + strings.Repeat("a", 5000), "export?format=xml", "export?limit=1", "stats?top=x", "tail?cursor=x", "events/1?q=x",
	} {
		status, body := f.get(f.admin, "/v1/"+query)
		_, parameter, _ := strings.Cut(query, "?")
		parameter, _, _ = strings.Cut(parameter, "=")
		Equal(t, query, []any{status, gjson.Get(body, "parameter").Str}, []any{400, parameter})
	}
}

func TestARequestIsOrderedBySeqWithinARun(t *testing.T) {
	f, other, start := newFixture(t, false), NewRun(), time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC)
	step := func(msg, replica string, second int, outcome schema.Outcome) func(*schema.Event) {
		return func(e *schema.Event) {
			e.RequestID, e.Msg, e.ReplicaID, e.Outcome, e.Time = "a/b", msg, replica, outcome, start.Add(time.Duration(second)*time.Second)
		}
	}
	first, last := f.run.Next(step("first", "one", 3, schema.Success)), f.run.Next(step("last", "one", 1, schema.Denied)) // its clock stepped back
	f.add(last, other.Next(step("middle", "two", 2, schema.Success)), first, f.run.Next())
	body := f.ok(f.admin, "/v1/requests/a%2Fb")
	Equal(t, "order", gjson.Get(body, "events.#.msg").Raw, `["first","middle","last"]`)
	Equal(t, "first lane", gjson.Get(body, "replicas.0").Raw,
		`{"service":"api","replicaId":"one","first":"2026-01-02T03:04:01.000000000Z","last":"2026-01-02T03:04:03.000000000Z","outcomes":{"denied":1,"success":1}}`)
}

func TestSeqDoesNotOrderTheReplicasOfOneRun(t *testing.T) {
	f, start := newFixture(t, false), time.Now()
	step := func(replica string, second int) string {
		return f.run.Next(func(e *schema.Event) {
			e.RequestID, e.ReplicaID, e.Time = "r", replica, start.Add(time.Duration(second)*time.Second)
		})
	}
	f.add(step("one", 1), step("one", 4), step("two", 0), step("two", 3), step("two", 2)) // as ingest reads their logs
	Equal(t, "order", gjson.Get(f.ok(f.admin, "/v1/requests/r"), "events.#.seq").Raw, "[3,1,4,5,2]")
}

func TestExport(t *testing.T) {
	f := newFixture(t, false)
	formulas := []string{"=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "＝1"}
	events := f.run.Many(2100)
	for _, text := range formulas {
		events = append(events, f.run.Next(Msg(text), func(e *schema.Event) { e.Subject.Label = "a,\"b\"\nc" }))
	}
	f.add(events...)
	Equal(t, "ndjson", Lines(f.ok(f.admin, "/v1/export?orderAsc=true")), events)
	rows := Must(csv.NewReader(strings.NewReader(f.ok(f.admin, "/v1/export?format=csv&orderAsc=1"))).ReadAll())
	Equal(t, "rows", len(rows), len(events)+1)
	for i, row := range rows[2101:] {
		Equal(t, "cells", []string{row[slices.Index(rows[0], "msg")], row[slices.Index(rows[0], "subject.label")]}, []string{"'" + formulas[i], "a,\"b\"\nc"})
	}

	for range 3 {
		f.ok(f.admin, "/v1/events?q=password%3Dx")
	}
	Equal(t, "each export is recorded, and searches together", Pluck(f.ownEvents(), "[action,subject.id,details.operation,repeats]"), []string{
		`["audit.read","admin","export"]`, `["audit.read","admin","export"]`, `["audit.read","admin","search"]`, `["audit.read","admin","search",2]`,
	})
	Equal(t, "the filter", Pluck(f.ownEvents(), "details.filter")[2], "q=password=[redacted]")
}

func TestABrokenExportDoesNotLookWhole(t *testing.T) {
	f := newFixture(t, false)
	f.add(f.run.Many(1500, Msg(strings.Repeat("x", 30_000)))...) // far more than sockets buffer
	response := f.open(f.admin, "/v1/export")
	Check(t, f.opts.Index.Close())
	_, err := io.Copy(io.Discard, response.Body)
	Fails(t, err, "unexpected EOF")
}

// nextData returns the next event of a tail, or "" at its end.
func nextData(lines *bufio.Scanner) string {
	for lines.Scan() {
		if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
			return data
		}
	}
	return ""
}

func TestTailResumesAndEndsWithItsToken(t *testing.T) {
	f := newFixture(t, false)
	events := f.run.Many(3, func(e *schema.Event) { e.WorkspaceID, e.Time = "red", time.Unix(1e9, 0) })
	f.add(events[0])
	first := bufio.NewScanner(f.open(f.admin, "/v1/tail").Body)
	first.Scan()
	start := strings.TrimPrefix(first.Text(), "id: ")
	f.add(events[1])
	Equal(t, "live", nextData(first), events[1])

	resumed := bufio.NewScanner(f.open(f.redToken(), "/v1/tail", "Last-Event-ID", start).Body)
	Equal(t, "resumed", nextData(resumed), events[1])
	Must(f.opts.Tokens.Dir.Revoke("of red"))
	f.add(events[2])
	Equal(t, "after the revocation", nextData(resumed), "")
	status, _ := f.get(f.admin, "/v1/tail", "Last-Event-ID", "junk")
	Equal(t, "with a wrong id", status, http.StatusBadRequest)
}

func TestOneTenantCannotTakeEveryStream(t *testing.T) {
	f := newFixture(t, false)
	red := f.redToken()
	for range maxStreams {
		Equal(t, "a tail", f.open(red, "/v1/tail").StatusCode, http.StatusOK)
	}
	Equal(t, "one more", f.open(red, "/v1/tail").StatusCode, http.StatusTooManyRequests)
	Equal(t, "an admin's", f.open(f.admin, "/v1/tail").StatusCode, http.StatusOK)
}
