package indexdb

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/search"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// answers holds every way of searching to the same results, which are given as the digits of the events' seq.
func (f *fixture) answers(events []string, want map[string]string) {
	_, start, _, err := f.Tail(ctx, search.Filter{}, "")
	Check(f.t, err)
	b := f.batch(events...)
	Check(f.t, f.Write(ctx, b))
	dir := filepath.Join(f.t.TempDir(), "archive")
	archive := Must(jsonl.Open(jsonl.Options{Dir: dir}))
	Check(f.t, errors.Join(archive.Write(ctx, b), archive.Close()))

	inRows := map[string][]string{}
	for query := range want {
		inRows[query] = f.find(query)
	}
	f.segment(smallJob)
	for query, found := range inRows {
		Equal(f.t, query, strings.Join(Pluck(found, "seq"), ""), want[query])
		Lacks(f.t, strings.Join(found, ""), "payload")
		Equal(f.t, query+" in a segment", f.find(query), found)
		Equal(f.t, query+" counted", int(Must(f.Stats(ctx, filter(query), 0)).Total), len(found))
		Must(search.Archive{Dir: dir}.Find(ctx, filter(query), true, 0, func(page []json.RawMessage) error {
			Equal(f.t, query+" in the archive", texts(page), found)
			return nil
		}))
		arrivals, _, _, err := f.Tail(ctx, filter(query), start)
		Check(f.t, err)
		var tailed []string
		for _, a := range arrivals {
			tailed = append(tailed, string(a.Event))
		}
		Equal(f.t, query+" in a tail", tailed, found)
	}
}

func filters(f *fixture) {
	plain := f.run.Next(at(0))
	captured := f.run.Next(at(time.Hour), func(e *schema.Event) {
		e.Action, e.Outcome, e.WorkspaceID, e.RequestID, e.Msg = "api_key.create", schema.Denied, "w", "r", `100% "Zürich"`
		e.Subject, e.Target = schema.Subject{ID: "u-2", SessionID: "s"}, schema.Target{ID: "t"}
		e.HTTP = schema.HTTP{Method: "POST", Path: "/é_keys/1", Route: "/keys/{id}", Status: 403}
		e.Violations = []schema.Violation{{Field: "x", Rule: "missing"}}
		e.Payload = &schema.Payload{Request: &schema.Message{Headers: map[string]string{"X-Team": "red"}, Body: "only in the payload"}}
	})
	last := f.run.Next(at(2*time.Hour), func(e *schema.Event) {
		e.Action, e.Service, e.ReplicaID, e.HTTP = "apiXkey.delete", "web", "web-1", schema.HTTP{Method: "GET", Path: "/éXkeys", Status: 500}
	})
	f.answers([]string{plain, captured, last}, map[string]string{
		"": "123", "since=2026-01-02T13:00:00Z": "23", "until=2026-01-02T14:00:00%2B01:00": "1", "since=1h&until=2026-01-03": "123",
		"action=auth.login": "1", "action=api_key.*": "2", "action=a*": "123", "action=*.delete,auth.*": "13", "action=a*_*.c*e": "2",
		"outcome=deny": "2", "outcome=ok&outcome=error": "13", "subject=u-2": "2", "sessionId=s": "2", "target=t": "2",
		"workspaceId=w": "2", "tenant=w": "2", "tenantID=W": "", "tenant=w&workspaceId=x": "2", "requestId=r": "2", "service=web": "3", "replicaId=api-1": "12",
		"method=POST": "2", "path=/éXkeys": "3", "pathPrefix=/é_": "2", "route=/keys/{id}": "2", "status=403": "2", "status=4xx,5xx": "23",
		"violations=true": "2", "violations=false": "13", "header=x-team": "2", "header=X-Team:%20red": "2", "header=x-team=blue": "",
		"q=SIGNED": "13", `q=0%25 "zürich`: "2", "q=%25": "2", "q=only in the payload": "", "q=' OR 1=1 --": "",
		"service=api&outcome=success&violations=false": "1", "subject=u-1&subject=u-2&status=500": "3",
	})
	id := Pluck([]string{captured}, "id")[0]
	Equal(f.t, "with its payload", string(Must(f.Get(ctx, id, filter("workspaceId=w")))), captured)
	Equal(f.t, "from another workspace", Must(f.Get(ctx, id, filter("workspaceId=other"))), nil)
}

func answersQuestions(f *fixture) {
	long := strings.Repeat("x", 200)
	next := func(change func(*schema.Event)) string {
		return f.run.Next(at(time.Duration(f.run.Seq)*time.Hour), func(e *schema.Event) { e.Subject, e.Msg = schema.Subject{Type: "anonymous"}, "" }, change)
	}
	events := []string{
		next(func(e *schema.Event) {
			e.Subject = schema.Subject{ID: "u-7", Label: "user7@example.com", Role: "admin", Scopes: []string{"read", "write"}}
			e.HTTP = schema.HTTP{IP: "198.51.100.7", Path: "/keys/k-7/rotate", UserAgent: "curl/8.1 (x; y)"}
			e.TraceID, e.Target, e.Msg = "4bf92f35", schema.Target{Type: "key", ID: "t", Label: "Deploy"}, "Ärger in der STRASSE, İzmir"
			e.Details = map[string]any{"keyId": "k-7", "cents": 1999, "rate": json.Number("0.50"), "forced": true, "gone": nil}
		}),
		next(func(e *schema.Event) {
			e.Subject = schema.Subject{ID: "u-70", Label: "xuser7@example.com", Impersonator: schema.Impersonator{ID: "staff-9", Label: "Ann Lee"}}
			e.HTTP.IP, e.Outcome, e.Msg = "198.51.100.70", schema.Denied, "ΟΔΟΣ 東京都に住む "+long+"a"
			e.Details = map[string]any{"keyId": "k-70", "keys": []string{"k-7", "k-8"}, "grants": []map[string]any{{"role": "owner"}}}
		}),
		next(func(e *schema.Event) {
			e.HTTP.IP, e.Msg = "2001:DB8:0::1", "k 7 and a-b, b-c; cafe\u0301 *** "+long+"b"
			e.Details = map[string]any{
				"keyId": schema.Change[string]{Before: "k-6", After: "k-7"}, "scopes": schema.Change[[]string]{Before: []string{"read"}, After: []string{"list"}},
				"labels": []map[string]string{{"key": "team", "value": "red"}},
			}
		}),
		// As other producers write it.
		strings.Replace(next(func(e *schema.Event) {
			e.HTTP.IP, e.Msg = "[::ffff:198.51.101.255]:443", "Zürich a-b-c"
			e.Payload = &schema.Payload{Request: &schema.Message{Query: map[string]string{"page": "2"}, Body: "hidden"}}
		}), "ü", `\u00fc`, 1),
		next(func(e *schema.Event) { e.HTTP.IP = "unknown" }),
	}
	f.answers(events, map[string]string{
		"user=u-7": "1", "user=user7@example.com": "1", "subject=user7@example.com": "", "user=staff-9": "2", "user=Ann Lee": "2",
		"user=u-7&user=staff-9": "12", "user=u-": "", "traceId=4bf92f35": "1", "targetType=key": "1",

		"ip=198.51.100.7": "1", "ip=198.51.100.0/24": "12", "ip=198.51.100.9/26": "1", "ip=198.51.100.0/23": "124", "ip=198.51.101.255": "4",
		"ip=0.0.0.0/0": "124", "ip=::/0": "3", "ip=2001:db8::1": "3", "ip=2001:db8::/33": "3", "ip=2001:db8:8000::/33": "",
		"ip=::ffff:198.51.100.7": "1", "ip=::ffff:198.51.100.0/120": "12", "ip=198.51.100.7/32,[2001:db8::1]": "13",

		"details.keyId=k-7": "13", "details.keyId=k-6": "3", "details.keyId.before=k-7": "", "details.keyId.after=k-7": "3", "details.keys=k-8": "2",
		"details.scopes=read": "3", "details.scopes=list": "3", "details.grants.role=owner": "2", "details.labels.team=red": "3",
		"details.cents=1999": "1", "details.rate=0.5": "1", "details.rate=0.50": "1", "word=0.50": "1", "details.forced=true": "1", "details.gone=null": "", "details.keyid=k-7": "",
		"details.keyId=k-6&details.keyId=k-70": "23", "details.keyId=k-7&details.cents=1999": "1",

		"field.subject.role=admin": "1", "field.subject.role=Admin": "", "field.subject.scopes=write": "1", "field.target.label=Deploy": "1",
		"field.http.userAgent=curl/8.1 (x%3B y)": "1", "field.seq=2": "2", "field.payload.request.query.page=2": "4", "field.http.ip=unknown": "5",

		"word=k-7": "123", "word=K-70": "2", "word=k-": "123", "word=k-9": "", "word=user7@example.com": "1", "word=example.com": "12", "word=user": "",
		"word=198.51.100.7": "1", "word=/keys/k-7": "1", "word=rotate admin": "1", "word=rotate owner": "", "word=rotate&word=owner": "12",
		"word=a-b-c": "4", "word=a-b": "34", "word=1999": "1", "word=keyId": "", "word=hidden": "", "word=***": "3", "word=rotate - admin": "1",
		"word=äRGER": "1", "word=straße": "1", "word=izmir": "1", "word=οδος": "2", "word=CAFÉ": "3", "word=cafe": "", "word=zürich": "4",
		"word=東京": "2", "word=東都": "", "word=" + long + "a": "2", "word=" + long: "",
		"q=äRG": "1", "q=οδοσ": "2", "q=ZÜR": "4", "q=ser7@": "12", "q=keyId": "123",

		"not.outcome=denied": "1345", "not.user=u-7&not.user=Ann Lee": "345", "not.ip=198.51.100.0/24": "345", "not.details.keyId=k-7": "245",
		"not.word=a-b-c": "1235", "not.q=example": "345", "not.action=auth.*": "", "not.violations=true": "12345", "not.violations=false": "",
		"not.header=x": "12345", "not.pathPrefix=/keys": "2345", "not.field.subject.role=admin": "2345", "not.tenant=w": "12345",
		"not.since=2026-01-02T13:00:00Z": "1", "not.until=2026-01-02T15:00:00Z": "45", "word=k-7&not.details.keyId=k-7": "2", "not.user=": "12345",
	})
}
